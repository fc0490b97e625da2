import { runInNewContext } from "node:vm";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  assertRefuses,
  assertRejectsWith,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { batch } from "./batch.ts";
import { deferred } from "./deferred.ts";

function echo(options) {
  const batches = [];
  const load = batch((keys) => {
    batches.push(keys);
    return keys;
  }, options);
  return { load, batches };
}

/** What the callers of `keys` get from a batch that gives `results`. */
async function outcomesOf(keys, results) {
  const load = batch(results);
  const leaving = load.with(new AbortController());
  const promises = keys.map((key, i) => i === 1 ? leaving(key) : load(key));
  const outcomes = promises.map(outcomeOf);
  await Promise.allSettled(promises);
  return outcomes.map(({ state, value }) =>
    state === "rejected" ? `!${value}` : value
  );
}

Deno.test("batch() gathers the calls of one turn, duplicates included", async () => {
  const { load, batches } = echo();
  const all = [load(1), load(1)];
  for (let i = 0; i < 100; i++) await null;
  assertEquals(await Promise.all([...all, load(2)]), [1, 1, 2]);
  await load(3);
  assertEquals(batches, [[1, 1, 2], [3]]);
});

Deno.test("batch() starts when full, or maxWait after the first key", async () => {
  using time = fakeTime();
  const { load, batches } = echo({ maxSize: 3, maxWait: 50 });
  [1, 2, 3].forEach(load);
  assertEquals([batches.length, time.timers], [1, 0]);
  load(4);
  await time.tick(49);
  load(5);
  await time.tick(1);
  assertEquals(batches, [[1, 2, 3], [4, 5]]);
});

Deno.test("batch() leaves out the key of a caller who left, and drops an empty batch", async () => {
  using time = fakeTime();
  const { load, batches } = echo({ maxSize: 3, maxWait: 50 });
  const leave = (key) => {
    const controller = new AbortController();
    outcomeOf(load.with(controller)(key));
    controller.abort();
  };
  leave(1);
  assertEquals(time.timers, 0);
  const first = load(2);
  leave(3);
  assertEquals(await Promise.all([first, load(4), load(5)]), [2, 4, 5]);
  assertEquals(batches, [[2, 4, 5]]);
});

Deno.test("batch() looks keys up in a Map or a record, of any realm", async () => {
  const keys = ["a", "constructor", "__proto__"];
  for (
    const results of [
      new Map([["__proto__", 2], ["a", 1]]),
      runInNewContext('new Map([["__proto__", 2], ["a", 1]])'),
      JSON.parse('{ "__proto__": 2, "a": 1 }'),
    ]
  ) assertEquals(await outcomesOf(keys, () => results), [1, undefined, 2]);
});

Deno.test("batch() serves the right callers after fn has reordered its keys", async () => {
  const results = (keys) => new Map(keys.reverse().map((key) => [key, -key]));
  assertEquals(await outcomesOf([1, 2, 3], results), [-1, -2, -3]);
});

Deno.test("batch() rejects only the caller whose result is an error", async () => {
  const results = () => [
    new RangeError("a"),
    runInNewContext('new Error("b")'),
    Promise.reject("c"),
    Promise.resolve(new Error("d")),
    Promise.resolve({ message: "e" }),
    null,
  ];
  assertEquals(await outcomesOf([1, 2, 3, 4, 5, 6], results), [
    "!RangeError: a",
    "!Error: b",
    "!c",
    "!Error: d",
    { message: "e" },
    null,
  ]);
});

Deno.test("batch() rejects every caller if fn gives too few results, or none", async () => {
  for (
    const [results, expected] of [
      [() => [Promise.reject("unasked")], "2 results, one a key, received 1"],
      [() => [1, 2, 3], "2 results, one a key, received 3"],
      [
        () => {},
        "it to return an array, a Map or a record, received undefined",
      ],
    ]
  ) {
    assertEquals(
      await outcomesOf([1, 2], results),
      Array(2).fill(`!TypeError: Invalid "fn": expected ${expected}`),
    );
  }
});

Deno.test("batch() lets a caller leave while its own result is pending", async () => {
  const controller = new AbortController();
  const load = batch(
    () => ({ a: new Promise(() => {}), b: Promise.reject() }),
    { maxSize: 1 },
  );
  const promise = load.with(controller)("a");
  await flush();
  controller.abort("gone");
  await assertRejectsWith(promise, "gone");
});

Deno.test("batch() gives no caller another's row after fn has reordered its keys", async () => {
  for (
    const results of [
      (keys) => keys.sort().map(String),
      (keys) => Promise.resolve().then(() => keys.reverse()),
      (keys) => [keys.map(String), keys.sort()][0],
      (keys) => (keys.push(keys.shift()), keys.map(() => Promise.reject())),
      (keys) => keys.fill(9),
    ]
  ) {
    const load = batch(results);
    await Promise.all(
      [9, 1].map((key) =>
        assertRejects(() => load(key), TypeError, "not to reorder its keys")
      ),
    );
  }
  assertEquals(await outcomesOf([1, 9, NaN], (keys) => keys.sort()), [
    1,
    9,
    NaN,
  ]);
});

Deno.test("batch() lets fn use up its keys, or write its results over them", async () => {
  const overwrite = (keys) => (keys.forEach((k, i) => keys[i] = `${k}`), keys);
  assertEquals(await outcomesOf([9, 1], (keys) => keys.splice(0)), [9, 1]);
  assertEquals(await outcomesOf([9, 1], overwrite), ["9", "1"]);
});

/** Two callers of a batch that gives `shape` of a promise for each key. */
async function pendingResults(shape = (promises) => promises) {
  const results = [deferred(), deferred()];
  const callers = [new AbortController(), new AbortController()];
  let signal;
  const load = batch((_, context) => {
    signal = context.signal;
    return shape(results);
  }, { maxSize: 2 });
  callers.forEach((caller, key) => outcomeOf(load.with(caller)(key)));
  await flush();
  return { results, callers, signal };
}

Deno.test("batch() aborts its context when all have left while their own results are pending", async () => {
  for (
    const shape of [
      (promises) => promises,
      (promises) => Promise.resolve(promises),
      (promises) => new Map(promises.entries()),
      (promises) => ({ ...promises }),
    ]
  ) {
    const { results, callers, signal } = await pendingResults(shape);
    callers[0].abort("first");
    // Nobody takes this value.
    results[0].resolve(0);
    await flush();
    assertEquals(signal.aborted, false);
    callers[1].abort("last");
    assertEquals(signal.reason, "last");
    results[1].reject("unseen");
    await flush();
  }
});

Deno.test("batch() aborts its context after a caller got an error, but not a value", async () => {
  for (const [settle, aborted] of [["reject", true], ["resolve", false]]) {
    const { results, callers, signal } = await pendingResults();
    results[0][settle](0);
    await flush();
    callers[1].abort();
    assertEquals(signal.aborted, aborted);
  }
});

Deno.test("batch() does not abort its context for results that all fail", async () => {
  const { results, signal } = await pendingResults();
  for (const result of results) result.reject("no");
  await flush();
  assertEquals(signal.aborted, false);
});

Deno.test("batch() passes this on, and puts a call from fn in the next batch", async () => {
  const load = batch(function (keys) {
    return keys.map((key) => key > 0 ? load.call(this, key - 1) : this);
  });
  assertEquals(await load.call("self", 2), "self");
});

Deno.test("batch() refuses bad arguments", () => {
  assertThrows(() => batch([]), TypeError, '"fn"');
  assertRefuses((options) => batch(() => [], options), [
    ["maxSize", 0, RangeError],
    ["maxWait", "4", TypeError],
  ]);
});
