import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  assertRefuses,
  assertRejectsWith,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { retained } from "../tests/support/retained.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { deadline } from "./deadline.ts";
import { memoize } from "./memoize.ts";
import { stableKey } from "./stable_key.ts";

/** A memoized function that gives the number of its run. */
function counter(options) {
  let runs = 0;
  return memoize(() => Promise.resolve(++runs), options);
}

async function inTurn(f, keys) {
  const results = [];
  for (const key of keys) results.push(await f(key));
  return results;
}

Deno.test("memoize() caches by content, and mistakes no key for another", async () => {
  const f = counter();
  const keys = [1, "1", { a: 1 }, stableKey({ a: 1 }), NaN, undefined];
  assertEquals(await inTurn(f, keys), [1, 2, 3, 4, 5, 6]);
  assertEquals(await inTurn(f, structuredClone(keys)), [1, 2, 3, 4, 5, 6]);
  assertEquals([await f(1, 2), f.size], [7, 7]);
});

Deno.test("memoize() refuses a context in the default key, and shows the way out", async () => {
  const f = counter();
  await assertRejects(
    () => deadline((context) => f(1, 0, context), 1000),
    TypeError,
    "f.with(context)",
  );
});

Deno.test("memoize() rejects a hit for a signal that has aborted", async () => {
  const f = counter();
  await f();
  await assertRejectsWith(f.with({ signal: AbortSignal.abort(0) })(), 0);
});

Deno.test("memoize() counts ttl from success, whatever the system clock does", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const f = memoize(task, { ttl: 100 });
  f();
  await time.tick(500);
  calls[0].resolve("value");
  await time.tick(99);
  time.jumpDate(3_600_000);
  assertEquals([await f(), time.timers], ["value", 0]);
  time.jumpDate(-7_200_000);
  await time.tick(1);
  f();
  assertEquals([calls.length, f.size], [2, 0]);
});

Deno.test("memoize() asks ttl about each value, and fails the call on a bad answer", async () => {
  using time = fakeTime();
  const f = memoize((ms) => ms, { ttl: (ms) => ms.valueOf() });
  await inTurn(f, [0, 10, 20, Infinity]);
  await assertRejects(() => f(-1), RangeError, '"ttl"');
  await assertRejects(() => f(null), TypeError);
  assertEquals([f.size, f.delete(-1)], [3, false]);
  await time.tick(20);
  assertEquals([f.delete(10), f.size], [false, 1]);
});

Deno.test("memoize() lets go of expired results as new ones come", async () => {
  using time = fakeTime();
  const refs = [];
  const f = memoize(() => {
    const value = {};
    refs.push(new WeakRef(value));
    return value;
  }, { ttl: 10, maxSize: Infinity });
  for (let key = 0; key < 100; key++) f(key);
  await time.tick(10);
  f("new");
  assert(await retained(refs) < 10);
  assertEquals(f.size, 1);
});

Deno.test("memoize() evicts the least recently used, and never a pending run", async () => {
  const f = counter({ maxSize: 2 });
  assertEquals(await inTurn(f, "abacab"), [1, 2, 1, 3, 1, 4]);
  assertEquals(await Promise.all([..."xyzx"].map((key) => f(key))), [
    5,
    6,
    7,
    5,
  ]);
  assertEquals(f.size, 2);
});

Deno.test("memoize() keeps 10,000 results by default", () => {
  const f = memoize((n) => n);
  for (let n = 0; n <= 10_000; n++) f(n);
  assertEquals([f.size, f.delete(0), f.delete(1)], [10_000, false, true]);
});

Deno.test("memoize() clears one group, its pending runs too", async () => {
  const f = counter({ group: (key) => key[0] });
  await inTurn(f, ["a1", "b1"]);
  const pending = Promise.all([f("a2"), f("b2")]);
  f.clear("a");
  assertEquals(await pending, [3, 4]);
  assertEquals(await inTurn(f, ["a1", "b1", "a2", "b2"]), [5, 2, 6, 4]);
  f.clear();
  assertEquals(f.size, 0);
});

Deno.test("memoize() lets a forgotten load neither write back nor evict", async () => {
  for (const forget of ["clear", "delete"]) {
    for (const settle of ["resolve", "reject"]) {
      const { task, calls } = manualTask();
      const f = memoize(task);
      const old = outcomeOf(f());
      assertEquals(f[forget](), forget === "delete" || undefined);
      f();
      calls[0][settle]("old");
      await flush();
      const joined = f();
      calls[1].resolve("new");
      assertEquals([old.value, await joined, await f()], ["old", "new", "new"]);
    }
  }
});

Deno.test("memoize() caches a run with no context after its caller left", async () => {
  const f = counter();
  const controller = new AbortController();
  outcomeOf(f.with(controller)());
  controller.abort();
  await flush();
  assertEquals([f.size, await f()], [1, 1]);
});

Deno.test("memoize() stays consistent when its callbacks throw or call back", async () => {
  const cleared = counter({ ttl: () => cleared.clear() ?? 1000 });
  assertEquals([await cleared(), cleared.size], [1, 0]);
  const failing = counter({ group: (key) => key.length });
  await assertRejects(() => failing(null), TypeError);
  assertEquals([failing.delete(null), await failing("a")], [false, 1]);
  const fib = memoize(async (n) =>
    n < 2 ? n : await fib(n - 1) + await fib(n - 2)
  );
  assertEquals(await fib(50), 12_586_269_025);
});

Deno.test("memoize() refuses bad arguments", () => {
  assertRefuses(counter, [
    ["ttl", NaN, RangeError],
    ["maxSize", 0, RangeError],
    ["group", "a", TypeError],
  ]);
});

Deno.test("memoize() counts its results without looking at each", async () => {
  using time = fakeTime();
  const load = memoize((n) => n, { ttl: (n) => n + 1 });
  for (let n = 0; n < 1000; n++) await load(n);
  const { now } = performance;
  let readings = 0;
  performance.now = () => (readings++, time.now);
  try {
    for (let n = 1; n <= 100; n++) {
      time.stall(1);
      assertEquals(load.size, 1000 - n);
    }
  } finally {
    performance.now = now;
  }
  assertEquals(readings < 1000, true);
});

Deno.test("memoize() counts results that expire and are deleted in any order", async () => {
  using time = fakeTime();
  const ttl = (n) => n % 10 === 0 ? Infinity : (n * 37) % 101 + 1;
  const load = memoize((n) => n, { ttl });
  const keys = new Set(Array(300).keys());
  for (const n of keys) await load(n);
  for (let step = 1; step <= 102; step++) {
    time.stall(1);
    const deleted = (step * 53) % 300;
    load.delete(deleted);
    keys.delete(deleted);
    assertEquals(load.size, [...keys].filter((n) => ttl(n) > step).length);
  }
});

Deno.test("memoize() gives the same promise for every hit", async () => {
  const load = memoize((n) => n);
  await load(1);
  assertEquals(load(1) === load(1), true);
});

Deno.test("memoize() has a result from the start of its run until it expires", async () => {
  using time = fakeTime();
  const f = memoize((a, b) => Promise.resolve(a + b), { ttl: 10 });
  assertEquals(f.has(1, 2), false);
  const call = f(1, 2);
  assertEquals([f.has(1, 2), f.has(2, 1)], [true, false]);
  await call;
  await time.tick(9);
  assertEquals(f.has(1, 2), true);
  await time.tick(1);
  assertEquals(f.has(1, 2), false);
});

Deno.test("memoize() does not count has() as a use", () => {
  const f = memoize((n) => n, { maxSize: 2 });
  for (const n of [1, 2]) f.set([n], n);
  f.has(1);
  f.set([3], 3);
  assertEquals([1, 2, 3].map((n) => f.has(n)), [false, true, true]);
});

Deno.test("memoize() caches what set() is given, under its key, ttl and group", async () => {
  using time = fakeTime();
  const f = memoize(() => -1, {
    key: ({ id }) => id,
    group: ({ team }) => team,
    ttl: (value) => value,
  });
  f.set([{ id: 1, team: "a" }], 5);
  f.set([{ id: 1, team: "a" }], 10);
  f.set([{ id: 2, team: "b" }], 10);
  f.set([{ id: 3 }], 10);
  f.set([{ id: 3 }], 0);
  f.clear("b");
  assertEquals([await f({ id: 1 }), f.size], [10, 1]);
  await time.tick(10);
  assertEquals(f.size, 0);
});

Deno.test("memoize() lets no pending run overwrite what set() was given", async () => {
  const f = memoize(() => Promise.resolve("stale"));
  const pending = f(1);
  f.set([1], "fresh");
  assertEquals([await pending, await f(1)], ["stale", "fresh"]);
});

Deno.test("memoize() refuses a set() without an array, or with a promise", () => {
  const f = memoize((n) => n);
  assertThrows(() => f.set(1, 1), TypeError, '"args"');
  assertThrows(() => f.set([1], Promise.reject()), TypeError, '"value"');
  assertEquals(f.size, 0);
});
