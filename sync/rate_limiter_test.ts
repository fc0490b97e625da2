import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import {
  assert,
  assertEquals,
  assertLessOrEqual,
  assertRejects,
  assertThrows,
} from "@std/assert";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { retained } from "../tests/support/retained.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { RateLimiter, withRateLimit } from "./rate_limiter.ts";

/** A limiter, with `start(options)` to call it and the times of the starts. */
function rig(options) {
  const limiter = new RateLimiter({ limit: 1, interval: 1000, ...options });
  const starts = [];
  const start = (options) =>
    outcomeOf(limiter.run(() => starts.push(performance.now()), options));
  return { limiter, starts, start };
}

Deno.test("RateLimiter slides its window, so that an edge lets no burst through", async () => {
  using time = fakeTime();
  const { limiter, starts, start } = rig({ limit: 3 });
  start();
  await time.tick(900);
  for (let i = 0; i < 6; i++) start();
  assertEquals(limiter.waiting, 4);
  await time.tick(5000);
  assertEquals(starts, [0, 900, 900, 1000, 1900, 1900, 2000]);
  assertEquals([limiter.waiting, time.timers], [0, 0]);
});

Deno.test("RateLimiter frees a start exactly one interval later, with no timer", async () => {
  using time = fakeTime();
  const { limiter } = rig();
  assertEquals([limiter.tryAcquire(), time.timers], [true, 0]);
  await time.tick(999);
  assertEquals(limiter.tryAcquire(), false);
  await time.tick(1);
  assertEquals(await limiter.acquire(), undefined);
  assertEquals(limiter.tryAcquire(), false);
});

Deno.test("RateLimiter spaces starts by their weight when even", async () => {
  using time = fakeTime();
  const { starts, start } = rig({ limit: 4, even: true });
  for (const weight of [1, 2, 1, 1]) start({ weight });
  await time.tick(2000);
  assertEquals(starts, [0, 250, 750, 1000]);
});

Deno.test("RateLimiter lets no light call overtake a heavy one", async () => {
  using time = fakeTime();
  const { limiter, starts, start } = rig({ limit: 3 });
  start();
  await time.tick(100);
  start();
  limiter.acquire({ weight: 3 });
  start();
  assertEquals(limiter.tryAcquire(), false);
  await time.tick(5000);
  assertEquals(starts, [0, 100, 2100]);
  assertEquals([2, 2, 1].map((weight) => limiter.tryAcquire({ weight })), [
    true,
    false,
    true,
  ]);
});

Deno.test("RateLimiter lets a light call go at once when the heavy one ahead cancels", async () => {
  using time = fakeTime();
  const { limiter, starts, start } = rig({ limit: 3 });
  const controller = new AbortController();
  start();
  start({ weight: 3, signal: controller.signal });
  start();
  controller.abort();
  // There is room for this one too, but it is the other's turn.
  assertEquals(limiter.tryAcquire(), false);
  start();
  start();
  await time.tick(1000);
  assertEquals([starts, time.timers], [[0, 0, 0, 1000], 0]);
});

Deno.test("RateLimiter spends nothing on ten cancelled waiters ahead of a live one", async () => {
  using time = fakeTime();
  const { starts, start } = rig();
  const controller = new CountingController();
  start({ signal: AbortSignal.abort() });
  start();
  const gone = Array.from({ length: 10 }, () => start(controller));
  start();
  assertEquals([controller.listeners, time.timers], [1, 1]);
  controller.abort("stop");
  await time.tick(5000);
  assertEquals(gone, Array(10).fill({ state: "rejected", value: "stop" }));
  assertEquals([starts, controller.listeners], [[0, 1000], 0]);
});

Deno.test("RateLimiter hands on a turn whose caller has left", async () => {
  using time = fakeTime();
  const { starts, start } = rig({ limit: 2 });
  const [heavy, light] = [new AbortController(), new AbortController()];
  start();
  start({ weight: 2, signal: heavy.signal });
  const turn = start(light);
  start();
  heavy.abort();
  light.abort("stop");
  await flush();
  assertEquals([turn.value, starts, time.timers], ["stop", [0, 0], 0]);
});

Deno.test("RateLimiter has no burst after a stall, or after a task that blocks", async () => {
  using time = fakeTime();
  const { limiter, starts, start } = rig({ limit: 2 });
  start();
  start();
  limiter.run(() => time.stall(400));
  for (let i = 0; i < 4; i++) start();
  time.stall(3000);
  await time.tick(5000);
  assertEquals(starts, [0, 0, 3400, 4000, 4400, 5000]);
});

Deno.test("RateLimiter ignores jumps of the system clock", async () => {
  using time = fakeTime();
  const { starts, start } = rig();
  for (const jump of [3_600_000, -7_200_000, 0]) {
    start();
    time.jumpDate(jump);
  }
  await time.tick(3000);
  assertEquals(starts, [0, 1000, 2000]);
});

Deno.test("RateLimiter takes Infinity as a limit and as an interval", async () => {
  using time = fakeTime();
  const open = rig({ limit: Infinity, interval: Infinity, even: true });
  assert([1, 2, 3].every(() => open.limiter.tryAcquire({ weight: 1e9 })));
  const { starts, start } = rig({ interval: Infinity });
  const controller = new AbortController();
  start();
  start(controller);
  await time.tick(2 ** 32);
  controller.abort();
  assertEquals([starts, time.timers], [[0], 0]);
});

Deno.test("RateLimiter with no limit remembers no start", async () => {
  const limiter = new RateLimiter({ limit: Infinity, interval: Infinity });
  const heap = () => retained([]).then(() => process.memoryUsage().heapUsed);
  const before = await heap();
  for (let i = 0; i < 500_000; i++) limiter.tryAcquire();
  assertLessOrEqual(await heap() - before, 5e6);
  assert(limiter.tryAcquire());
});

Deno.test("RateLimiter.pauseFor() holds back waiters and newcomers, and is never shortened", async () => {
  using time = fakeTime();
  const { limiter, starts, start } = rig({ limit: 2 });
  limiter.pauseFor(100);
  assertEquals(limiter.tryAcquire(), false);
  start();
  await time.tick(50);
  limiter.pauseFor(500);
  limiter.pauseFor(0);
  start();
  await time.tick(1000);
  assertEquals(starts, [550, 550]);
});

Deno.test("RateLimiter.pauseFor() holds back the call whose turn has just come", async () => {
  for (const cancel of [false, true]) {
    using time = fakeTime();
    const { limiter, starts, start } = rig({ limit: 5 });
    const controller = new AbortController();
    limiter.pauseFor(10);
    limiter.run(() => limiter.pauseFor(100));
    start(controller);
    start();
    await time.tick(50);
    assertEquals(limiter.waiting, 2);
    if (cancel) controller.abort();
    await time.tick(100);
    assertEquals(starts, cancel ? [110] : [110, 110]);
    assertEquals([limiter.waiting, time.timers], [0, 0]);
  }
});

Deno.test("RateLimiter refuses a call past maxWaiting", async () => {
  using time = fakeTime();
  const { limiter, starts, start } = rig({ maxWaiting: 1 });
  start();
  start();
  await assertRejects(() => limiter.acquire(), QueueFullError);
  await time.tick(1000);
  start();
  await time.tick(5000);
  assertEquals(starts, [0, 1000, 2000]);
  assertEquals(await rig({ maxWaiting: 0 }).limiter.run(() => 1), 1);
});

Deno.test("RateLimiter.run() keeps each caller's async context, and each task's error", async () => {
  using time = fakeTime();
  const { limiter } = rig();
  const storage = new AsyncLocalStorage();
  const task = () => {
    throw storage.getStore();
  };
  const runs = [1, 2, 3].map((n) =>
    outcomeOf(storage.run(n, () => limiter.run(task)))
  );
  await time.tick(2000);
  assertEquals(runs, [1, 2, 3].map((value) => ({ state: "rejected", value })));
});

Deno.test("RateLimiter.run() rejects at once, and tells a running task to stop", async () => {
  const { task, calls } = manualTask();
  const controller = new AbortController();
  const running = rig().limiter.run(task, controller);
  controller.abort("stop");
  await assertRejectsWith(running, "stop");
  assertEquals(calls[0].context.signal.reason, "stop");
});

Deno.test("RateLimiter refuses bad arguments", async () => {
  assertThrows(() => new RateLimiter(), TypeError, '"options"');
  for (
    const [name, bad] of [["limit", 0], ["interval", 0], ["interval", NaN], [
      "maxWaiting",
      -1,
    ]]
  ) {
    assertThrows(() => rig({ [name]: bad }), RangeError, `"${name}"`);
  }
  assertThrows(() => rig({ even: 1 }), TypeError, '"even"');
  const { limiter } = rig();
  assertThrows(() => limiter.pauseFor(-1), RangeError, '"ms"');
  assertThrows(() => limiter.tryAcquire(1), TypeError, '"options"');
  assertThrows(() => limiter.tryAcquire({ weight: 2 }), RangeError, '"weight"');
  await assertRejects(
    () => limiter.acquire({ weight: 2 }),
    RangeError,
    '"weight"',
  );
  await assertRejects(() => limiter.acquire(1), TypeError, '"options"');
  await assertRejects(
    () => limiter.run(Promise.resolve()),
    TypeError,
    '"task"',
  );
  assertEquals(limiter.tryAcquire(), true);
});

Deno.test("withRateLimit() passes on this and the arguments, within the rate", async () => {
  using time = fakeTime();
  const object = {
    method: withRateLimit(function (...args) {
      return [this === object, args, time.now];
    }, { limit: 1, interval: 10 }),
  };
  const results = Promise.all([object.method(1, 2), object.method()]);
  await time.tick(10);
  assertEquals(await results, [[true, [1, 2], 0], [true, [], 10]]);
});

Deno.test("withRateLimit() shares a limiter, and refuses bad arguments", async () => {
  const { limiter } = rig({ interval: Infinity });
  assertEquals(await withRateLimit(() => 1, limiter)(), 1);
  assertEquals(limiter.tryAcquire(), false);
  assertThrows(() => withRateLimit(1, limiter), TypeError, '"fn"');
  assertThrows(() => withRateLimit(() => {}), TypeError, '"options"');
});
