import { assertEquals, assertFalse, assertRejects } from "@std/assert";
import { Semaphore } from "../sync/semaphore.ts";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { atLeast } from "./at_least.ts";
import { delay } from "./delay.ts";

Deno.test("atLeast() holds back a quick result or failure", async () => {
  using time = fakeTime();
  const outcomes = [() => 1, Promise.resolve(2), Promise.reject(3)]
    .map((work) => outcomeOf(atLeast(work, 100)));
  await time.tick(99);
  assertEquals(outcomes, Array(3).fill({ state: "pending" }));
  await time.tick(1);
  assertEquals(outcomes, [
    { state: "fulfilled", value: 1 },
    { state: "fulfilled", value: 2 },
    { state: "rejected", value: 3 },
  ]);
});

Deno.test("atLeast() adds nothing to slow work", async () => {
  using time = fakeTime();
  const ended = atLeast(() => delay(150), 100).then(() => time.now);
  await time.tick(500);
  assertEquals(await ended, 150);
});

Deno.test("atLeast() counts the task's synchronous part", async () => {
  using time = fakeTime();
  const ended = atLeast(() => time.stall(60), 100).then(() => time.now);
  await time.tick(500);
  assertEquals(await ended, 100);
});

Deno.test("atLeast() releases a permit that it held back when cancelled", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const semaphore = new Semaphore();
  const { task, calls } = manualTask();
  const result = atLeast(task, 100, controller);
  calls[0].resolve(semaphore.tryAcquire());
  await time.tick(50);
  assertEquals(semaphore.available, 0);
  controller.abort("stop");
  await assertRejectsWith(result, "stop");
  assertFalse(calls[0].context.signal.aborted);
  assertEquals([semaphore.available, time.timers, controller.listeners], [
    1,
    0,
    0,
  ]);
});

Deno.test("atLeast() can be cancelled after the wait, while the work runs", async () => {
  using time = fakeTime();
  const controller = new AbortController();
  const result = atLeast(manualTask().task, 10, controller);
  await time.tick(50);
  controller.abort("stop");
  await assertRejectsWith(result, "stop");
});

Deno.test("atLeast() does not end early for 2³¹ ms or Infinity", async () => {
  using time = fakeTime();
  const [long, endless] = [2 ** 31, Infinity].map((ms) =>
    outcomeOf(atLeast(() => 1, ms))
  );
  await time.tick(2 ** 31 - 1);
  assertEquals(long.state, "pending");
  await time.tick(1);
  assertEquals([long.state, endless.state], ["fulfilled", "pending"]);
});

Deno.test("atLeast() rejects a bad duration", async () => {
  for (
    const [ms, type] of [[NaN, RangeError], [-1, RangeError], ["4", TypeError]]
  ) {
    await assertRejects(
      () => atLeast(Promise.reject("lost"), ms),
      type,
      '"ms"',
    );
  }
  await flush();
});
