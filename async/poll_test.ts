import {
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertRejects,
} from "@std/assert";
import { spy } from "@std/testing/mock";
import {
  assertRejectsWith,
  CountingController,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import { delay } from "./delay.ts";
import { LimitExceededError } from "./limit_exceeded_error.ts";
import { poll } from "./poll.ts";

Deno.test("poll() starts at once, and waits a second after each result", async () => {
  using time = fakeTime();
  const starts = [];
  const result = poll(
    () => delay(10, { value: starts.push(time.now) }),
    (n) => n === 3,
    {
      interval: undefined,
    },
  );
  await time.tick(5000);
  assertEquals([await result, starts], [3, [0, 1010, 2020]]);
});

Deno.test("poll() waits initialDelay, and gives up with no last wait", async () => {
  using time = fakeTime();
  const starts = [];
  const options = { initialDelay: 5, interval: 10, maxAttempts: 3 };
  const outcome = outcomeOf(
    poll(() => starts.push(time.now), () => false, options),
  );
  await time.tick(25);
  assertInstanceOf(outcome.value, LimitExceededError);
  assertEquals([outcome.value.limit, starts, time.timers], [3, [5, 15, 25], 0]);
});

Deno.test("poll() accepts a result from the last attempt, a falsy one too", async () => {
  assertEquals(await poll(() => 0, () => true, { maxAttempts: 1 }), 0);
});

Deno.test("poll() awaits isDone, and gives it the result alone", async () => {
  using time = fakeTime();
  let count = 0;
  const isDone = spy((n) => foreign(n === 2));
  const result = poll(() => ++count, isDone);
  await time.tick(1000);
  assertEquals(await result, 2);
  assertEquals(isDone.calls.map(({ args }) => args), [[1], [2]]);
});

Deno.test("poll() ends when isDone throws", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const isDone = () => {
    throw undefined;
  };
  await assertRejectsWith(poll(() => 1, isDone, controller), undefined);
  assertEquals([time.timers, controller.listeners], [0, 0]);
});

Deno.test("poll() can be cancelled in each of its waits", async () => {
  for (
    const [isDone, initialDelay, attempts] of [
      [() => false, 100, 0],
      [() => false, 0, 1],
      [() => new Promise(() => {}), 0, 1],
    ]
  ) {
    using time = fakeTime();
    const controller = new CountingController();
    const task = spy(({ signal }) => signal);
    const result = poll(task, isDone, {
      signal: controller.signal,
      initialDelay,
    });
    await time.tick(50);
    controller.abort("stop");
    await assertRejectsWith(result, "stop");
    assertEquals([task.calls.length, time.timers, controller.listeners], [
      attempts,
      0,
      0,
    ]);
    assertFalse(task.calls.some(({ returned }) => returned.aborted));
  }
});

Deno.test("poll() does not fire early for an interval of 2³¹ ms or Infinity", async () => {
  using time = fakeTime();
  const task = spy();
  for (const interval of [2 ** 31, Infinity]) poll(task, Boolean, { interval });
  await time.tick(2 ** 31 - 1);
  assertEquals(task.calls.length, 2);
  await time.tick(1);
  assertEquals(task.calls.length, 3);
});

Deno.test("poll() rejects bad arguments before the first attempt", async () => {
  const task = spy();
  await assertRejects(
    () => poll(Promise.resolve(), Boolean),
    TypeError,
    '"task"',
  );
  await assertRejects(() => poll(task), TypeError, '"isDone"');
  for (const name of ["interval", "initialDelay", "maxAttempts"]) {
    for (
      const [value, type] of [[NaN, RangeError], [-1, RangeError], [
        "4",
        TypeError,
      ]]
    ) {
      await assertRejects(
        () => poll(task, Boolean, { [name]: value }),
        type,
        name,
      );
    }
  }
  await assertRejects(
    () => poll(task, Boolean, { maxAttempts: 0 }),
    RangeError,
  );
  assertEquals(task.calls, []);
});
