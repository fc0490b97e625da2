import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import {
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { never } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import { deadline, DeadlineError } from "./deadline.ts";
import { retry, RetryError, withRetry } from "./retry.ts";

/** Retries a task that always fails, and gives the times of its attempts. */
async function schedule(options, span = 1e6) {
  using time = fakeTime();
  const starts = [];
  const outcome = outcomeOf(
    retry(({ attempt }) => {
      starts.push(time.now);
      throw `failure ${attempt}`;
    }, { jitter: 0, ...options }).finally(() => outcome.at = time.now),
  );
  await time.tick(span);
  return { starts, ...outcome };
}

Deno.test("retry() gives the first success, with a context for each attempt", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const outcome = outcomeOf(retry(task));
  calls[0].reject("first");
  await time.tick(1000);
  calls[1].resolve("ok");
  await time.tick();
  assertEquals(outcome, { state: "fulfilled", value: "ok" });
  assertEquals(
    calls.map(({ context }) => [context.attempt, context.signal.aborted]),
    [[1, false], [2, false]],
  );
});

Deno.test("retry() doubles its wait, and gives up with no wait after the last failure", async () => {
  const { starts, value, at } = await schedule({ maxAttempts: undefined });
  assertEquals([starts, at], [[0, 1000, 3000, 7000, 15000], 15000]);
  assertInstanceOf(value, RetryError);
  assertEquals([value.name, value.cause, value.attempts], [
    "RetryError",
    "failure 5",
    5,
  ]);
});

Deno.test("retry() follows minTimeout, multiplier, maxTimeout and jitter", async () => {
  const options = {
    minTimeout: 100,
    multiplier: 3,
    maxTimeout: 400,
    maxAttempts: 4,
  };
  assertEquals((await schedule(options)).starts, [0, 100, 400, 800]);
  using _random = stub(Math, "random", () => 0.5);
  assertEquals((await schedule({ ...options, jitter: 0.5 })).starts, [
    0,
    75,
    300,
    600,
  ]);
  assertEquals((await schedule({ ...options, jitter: undefined })).starts, [
    0,
    50,
    200,
    400,
  ]);
});

Deno.test("retry() with no backoff still waits 0 ms after a thousand attempts", async () => {
  const { starts, value } = await schedule({
    minTimeout: 0,
    maxAttempts: 1100,
  });
  assertEquals([starts.at(-1), value.attempts], [0, 1100]);
});

Deno.test("retry() does not end a backoff of 2³¹ ms or Infinity early", async () => {
  for (const minTimeout of [2 ** 31, Infinity]) {
    const { starts } = await schedule(
      { minTimeout, maxTimeout: Infinity },
      2 ** 31 - 1,
    );
    assertEquals(starts, [0]);
  }
});

Deno.test("retry() gives up when the next wait would pass maxElapsed", async () => {
  const { starts, value, at } = await schedule({
    maxElapsed: 3000,
    maxAttempts: Infinity,
  });
  assertEquals([starts, value.attempts, at], [[0, 1000, 3000], 3, 3000]);
  assertEquals(
    (await schedule({ maxElapsed: 2999, unwrap: true })).value,
    "failure 2",
  );
});

Deno.test("retry() awaits isRetriable, and never wraps what it refuses", async () => {
  const isRetriable = (error, attempt) =>
    Promise.resolve(error === "failure 1" && attempt === 1);
  assertEquals(
    (await schedule({ isRetriable, maxAttempts: 2 })).value,
    "failure 2",
  );
});

Deno.test("retry() waits as delayFor says, uncapped, and awaits onRetry first", async () => {
  const events = [];
  const { starts } = await schedule({
    maxAttempts: 4,
    maxTimeout: 2000,
    delayFor: ({ attempt, delay }) => [delay * 9, undefined, 0][attempt - 1],
    onRetry: (event) =>
      events.push(event) && new Promise((done) => setTimeout(done, 1)),
  });
  assertEquals(starts, [0, 9001, 11002, 11003]);
  assertEquals(
    events,
    [9000, 2000, 0].map((delay, i) => ({
      error: `failure ${i + 1}`,
      attempt: i + 1,
      delay,
    })),
  );
});

Deno.test("retry() rejects with what a hook throws, or on a bad wait from delayFor", async () => {
  for (const hook of ["isRetriable", "delayFor", "onRetry"]) {
    const { starts, value } = await schedule({
      [hook]() {
        throw hook;
      },
    });
    assertEquals([starts, value], [[0], hook]);
  }
  assertInstanceOf((await schedule({ delayFor: () => NaN })).value, RangeError);
});

Deno.test("retry() fails an attempt after attemptTimeout, and tries again", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const outcome = outcomeOf(
    retry(task, { attemptTimeout: 10, minTimeout: 0, maxAttempts: 2 }),
  );
  await time.tick(20);
  assertInstanceOf(calls[0].context.signal.reason, DeadlineError);
  assertStrictEquals(outcome.value.cause, calls[1].context.signal.reason);
  assertEquals(
    outcome.value.message,
    "Gave up after 2 attempts: Attempt 2 took over 10 ms",
  );
});

Deno.test("retry() rejects at once when cancelled in an attempt, a hook or a backoff", async () => {
  using time = fakeTime();
  const fail = () => Promise.reject("failure");
  for (
    const [task, options] of [[never], [fail], [fail, { isRetriable: never }], [
      fail,
      { onRetry: never },
    ]]
  ) {
    const controller = new CountingController();
    const result = retry(task, { ...options, signal: controller.signal });
    await time.tick();
    controller.abort("stop");
    assertEquals(await assertRejects(() => result), "stop");
    assertEquals([time.timers, controller.listeners], [0, 0]);
  }
});

Deno.test("retry() calls no hook and no task after an abort", async () => {
  for (const last of ["isRetriable", "delayFor", "onRetry"]) {
    const controller = new AbortController();
    const called = [];
    const hook = (name, result) => () => {
      called.push(name);
      if (name === last) controller.abort("stop");
      return result;
    };
    const { starts, value } = await schedule({
      signal: controller.signal,
      isRetriable: hook("isRetriable", true),
      delayFor: hook("delayFor"),
      onRetry: hook("onRetry"),
    });
    assertEquals([starts, value, called.at(-1)], [[0], "stop", last]);
  }
  assertEquals((await schedule({ signal: AbortSignal.abort() })).starts, []);
});

Deno.test("retry() around deadline() leaves no listener after 50 attempts", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const outcome = outcomeOf(
    retry((context) => deadline(never, 5, { ...context }), {
      signal: controller.signal,
      maxAttempts: 50,
      minTimeout: 0,
    }),
  );
  await time.tick(249);
  assertEquals(controller.listeners, 1);
  await time.tick(1);
  assertEquals([outcome.value.attempts, controller.listeners, time.timers], [
    50,
    0,
    0,
  ]);
});

Deno.test("retry() refuses bad arguments", async () => {
  await assertRejects(() => retry(Promise.resolve()), TypeError, '"task"');
  for (
    const [name, kind, ...values] of [
      ["maxAttempts", RangeError, 0, 1.5, NaN],
      ["minTimeout", RangeError, -1, NaN, 60_001],
      ["maxTimeout", RangeError, 0, NaN],
      ["multiplier", RangeError, 0.5, Infinity],
      ["jitter", RangeError, -0.1, 1.1, NaN],
      ["maxElapsed", RangeError, -1],
      ["attemptTimeout", RangeError, NaN],
      ["jitter", TypeError, "1", Symbol()],
      ["unwrap", TypeError, 1],
      ["isRetriable", TypeError, true],
      ["onRetry", TypeError, null],
      ["delayFor", TypeError, 100],
    ]
  ) {
    for (const value of values) {
      await assertRejects(
        () => retry(never, { [name]: value }),
        kind,
        `Invalid "${name}"`,
      );
    }
  }
});

Deno.test("withRetry() passes on its arguments and this, and nothing more", async () => {
  using time = fakeTime();
  const seen = [];
  const object = {
    run: withRetry(function (...args) {
      if (seen.push([this, ...args]) < 2) throw "failure";
    }),
  };
  const outcome = outcomeOf(object.run(1));
  await time.tick(1000);
  assertEquals([seen, outcome.state], [
    [[object, 1], [object, 1]],
    "fulfilled",
  ]);
  assertThrows(() => withRetry(never, { maxAttempts: 0 }), RangeError);
  assertThrows(() => withRetry(never, 3), TypeError, '"options"');
  for (const cause of ["x", new Error()]) {
    assertEquals(new RetryError(cause, 1).message, "Gave up after 1 attempt");
  }
});
