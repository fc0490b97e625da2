import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { spy } from "@std/testing/mock";
import { Semaphore } from "../sync/semaphore.ts";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { CancelledError } from "./cancelled_error.ts";
import { deadline, DeadlineError } from "./deadline.ts";
import { delay } from "./delay.ts";
import { hedge } from "./hedge.ts";

Deno.test("hedge() starts an attempt every `after` ms, two by default", async () => {
  for (
    const [maxAttempts, expected] of [[undefined, [0, 10]], [1, [0]], [4, [
      0,
      10,
      20,
      30,
    ]]]
  ) {
    using time = fakeTime();
    const starts = [];
    hedge(({ attempt }) => new Promise(() => starts[attempt - 1] = time.now), {
      after: 10,
      maxAttempts,
    });
    await time.tick(100);
    assertEquals([starts, time.timers], [expected, 0]);
  }
});

Deno.test("hedge() takes the first success, and aborts only the running losers", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const result = hedge(task, { after: 10, maxAttempts: Infinity });
  await time.tick(35);
  calls[0].reject("failed");
  calls[2].resolve("won");
  assertEquals(await result, "won");
  assertEquals(
    calls.map(({ context }) => context.signal.reason?.constructor),
    [undefined, CancelledError, undefined, CancelledError],
  );
  calls[1].reject("late");
  await flush();
  assertEquals([calls.length, time.timers], [4, 0]);
});

Deno.test("hedge() goes on at once only when all attempts so far have failed", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  hedge(task, { after: 10, maxAttempts: 4 });
  await time.tick(12);
  calls[1].reject();
  await time.tick(3);
  assertEquals(calls.length, 2);
  calls[0].reject();
  await flush();
  assertEquals(calls.length, 3);
  await time.tick(9);
  assertEquals(calls.length, 3, "the wait counts from the newest attempt");
  await time.tick(1);
  assertEquals(calls.length, 4);
});

Deno.test("hedge() waits for every attempt, and lists the errors by attempt", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const outcome = outcomeOf(hedge(task, { after: 0, maxAttempts: 3 }));
  await time.tick(10);
  calls[2].reject("third");
  calls[1].reject(undefined);
  await flush();
  assertEquals(outcome.state, "pending");
  calls[0].reject("first");
  await flush();
  assertInstanceOf(outcome.value, AggregateError);
  assertEquals(outcome.value.errors, ["first", undefined, "third"]);
});

Deno.test("hedge() does not fire early for 2³¹ ms or Infinity", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  hedge(task, { after: Infinity });
  assertEquals(time.timers, 0);
  hedge(task, { after: 2 ** 31 });
  await time.tick(2 ** 31 - 1);
  assertEquals(calls.length, 2);
  calls[0].reject();
  await time.tick(1);
  assertEquals(calls.length, 4);
});

Deno.test("hedge() starts no attempt after an abort in the tick of a failure", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const task = spy(() => {
    throw "failed";
  });
  const result = hedge(task, {
    signal: controller.signal,
    after: 10,
    maxAttempts: 5,
  });
  controller.abort("stop");
  await assertRejectsWith(result, "stop");
  assertEquals([task.calls.length, time.timers, controller.listeners], [
    1,
    0,
    0,
  ]);
});

Deno.test("hedge() under a deadline aborts every attempt", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const outcome = outcomeOf(
    deadline(
      (context) => hedge(task, { ...context, after: 10, maxAttempts: 9 }),
      25,
    ),
  );
  await time.tick(25);
  assertInstanceOf(outcome.value, DeadlineError);
  assertEquals(
    calls.map(({ context }) => context.signal.reason === outcome.value),
    [true, true, true],
  );
  assertEquals(time.timers, 0);
});

Deno.test("hedge() releases the permit of an attempt that loses in the same tick", async () => {
  using time = fakeTime();
  const semaphore = new Semaphore(2);
  const { task, calls } = manualTask();
  const result = hedge(task, { after: 10 });
  await time.tick(10);
  for (const { resolve } of calls) resolve(semaphore.tryAcquire());
  await result;
  await flush();
  assertEquals(semaphore.available, 1);
});

Deno.test("hedge() keeps the caller's async context in later attempts", async () => {
  const storage = new AsyncLocalStorage();
  const task = (context) => {
    if (context.attempt === 1) throw "failed";
    return context.attempt === 2 ? delay(60_000, context) : storage.getStore();
  };
  const results = ["a", "b"].map((store) =>
    storage.run(store, () => hedge(task, { after: 1, maxAttempts: 3 }))
  );
  assertEquals(await Promise.all(results), ["a", "b"]);
});

Deno.test("hedge() keeps the stack flat when attempts throw at once", async () => {
  const task = ({ attempt }) => {
    if (attempt < 50_000) throw "failed";
    return attempt;
  };
  assertEquals(
    await hedge(task, { after: Infinity, maxAttempts: Infinity }),
    50_000,
  );
});

Deno.test("hedge() rejects bad arguments before the first attempt", async () => {
  const task = spy();
  await assertRejects(
    () => hedge(Promise.resolve(), { after: 1 }),
    TypeError,
    '"task"',
  );
  await assertRejects(() => hedge(task), TypeError, '"options"');
  await assertRejects(() => hedge(task, {}), TypeError, '"after"');
  await assertRejects(() => hedge(task, { after: NaN }), RangeError, '"after"');
  await assertRejects(
    () => hedge(task, { after: 1, maxAttempts: 0 }),
    RangeError,
    '"maxAttempts"',
  );
  assertEquals(task.calls, []);
});
