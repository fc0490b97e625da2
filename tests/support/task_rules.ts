import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import type { AbortOptions, Task } from "../../async/types.ts";
import { CountingController, manualTask, outcomeOf } from "./outcome.ts";
import { fakeTime, flush } from "./time.ts";

/** Things to throw that a careless library would lose, wrap or try to change. */
export const ODD_ERRORS = [
  undefined,
  null,
  0,
  "",
  "text",
  Object.freeze(new Error()),
];

/** A thenable that is no promise, and counts how often it was started. */
export function foreign<T>(value: T): PromiseLike<T> & { starts: number } {
  return {
    starts: 0,
    then(this: { starts: number }, resolve: (value: T) => void) {
      this.starts++;
      resolve(value);
    },
  } as PromiseLike<T> & { starts: number };
}

/** Asserts that `promise` rejects with the very value `reason`. */
export async function assertReason(
  promise: PromiseLike<unknown>,
  reason: unknown,
) {
  const outcome = outcomeOf(promise);
  await flush();
  assertEquals(outcome.state, "rejected");
  assertStrictEquals(outcome.value, reason);
}

/**
 * Registers the tests that hold for every function that runs a task. `call` must
 * run the task at once, fail as it does, and end within 100 ms of its `true`.
 */
export function testTaskRules(
  name: string,
  call: (task: Task<unknown>, options?: AbortOptions) => Promise<unknown>,
) {
  Deno.test(`${name} starts nothing under an aborted signal`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    await assertReason(call(task, { signal: AbortSignal.abort(0) }), 0);
    assertEquals([calls.length, time.timers], [0, 0]);
  });

  Deno.test(`${name} rejects at once on an abort that its task ignores`, async () => {
    for (const end of ["resolve", "reject"] as const) {
      using time = fakeTime();
      const controller = new CountingController();
      const { task, calls } = manualTask();
      const result = call(task, controller);
      controller.abort("stop");
      await assertReason(result, "stop");
      assertEquals(calls[0]!.context.signal.reason, "stop");
      calls[0]![end](false);
      await flush();
      assertEquals([calls.length, time.timers, controller.listeners], [
        1,
        0,
        0,
      ]);
    }
  });

  Deno.test(`${name} rejects on an abort in the tick of success`, async () => {
    using time = fakeTime();
    const controller = new CountingController();
    const { task, calls } = manualTask();
    const result = call(task, controller);
    calls[0]!.resolve(true);
    controller.abort("stop");
    await assertReason(result, "stop");
    assertEquals([time.timers, controller.listeners], [0, 0]);
  });

  Deno.test(`${name} rejects when its own task aborts the caller`, async () => {
    using time = fakeTime();
    const controller = new CountingController();
    await assertReason(
      call(() => controller.abort("stop"), controller),
      "stop",
    );
    assertEquals([time.timers, controller.listeners], [0, 0]);
  });

  Deno.test(`${name} awaits a foreign thenable, and never aborts a settled task`, async () => {
    using time = fakeTime();
    const controller = new CountingController();
    const signals: AbortSignal[] = [];
    const result = foreign(true);
    const outcome = outcomeOf(call(({ signal }) => {
      signals.push(signal);
      return result;
    }, controller));
    await time.tick(100);
    assertEquals([outcome.state, result.starts], ["fulfilled", 1]);
    assertEquals([time.timers, controller.listeners], [0, 0]);
    controller.abort();
    assertEquals(signals.map(({ aborted }) => aborted), [false]);
  });

  Deno.test(`${name} passes on whatever its task throws or rejects with`, async () => {
    using time = fakeTime();
    const controller = new CountingController();
    for (const error of ODD_ERRORS) {
      const throwing = () => {
        throw error;
      };
      for (const task of [throwing, () => Promise.reject(error)]) {
        const outcome = outcomeOf(call(task, controller));
        await time.tick(100);
        assertEquals(outcome.state, "rejected");
        assertStrictEquals(outcome.value, error);
        assertEquals([time.timers, controller.listeners], [0, 0]);
      }
    }
  });

  Deno.test(`${name} shares one listener among many calls`, async () => {
    using time = fakeTime();
    const controller = new CountingController();
    const { task, calls } = manualTask();
    const outcomes = Array.from(
      { length: 200 },
      () => outcomeOf(call(task, controller)),
    );
    for (const { resolve } of calls.slice(100)) resolve(true);
    await time.tick(100);
    assertEquals(controller.listeners, 1);
    controller.abort();
    await flush();
    assertEquals(
      outcomes.map(({ state }) => state),
      outcomes.map((_, i) => i < 100 ? "rejected" : "fulfilled"),
    );
    assertEquals([time.timers, controller.listeners], [0, 0]);
  });

  Deno.test(`${name} runs its task in the caller's async context, without this`, async () => {
    using time = fakeTime();
    const storage = new AsyncLocalStorage();
    const seen: unknown[] = [];
    function task(this: unknown) {
      return seen.push(storage.getStore(), this) > 0;
    }
    const results = ["a", "b"].map((store) =>
      storage.run(store, () => call(task))
    );
    await time.tick(100);
    await Promise.all(results);
    assertEquals(seen, ["a", undefined, "b", undefined]);
  });

  Deno.test(`${name} rejects a bad task or bad options, and starts nothing`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    await assertRejects(() => call(4 as never), TypeError, "received 4");
    for (const options of [4, null, new AbortController().signal]) {
      await assertRejects(
        () => call(task, options as never),
        TypeError,
        '"options"',
      );
    }
    await assertRejects(
      () => call(task, { signal: 4 as never }),
      TypeError,
      '"signal"',
    );
    assertEquals([calls.length, time.timers], [0, 0]);
  });
}

/** Registers the tests that hold for a function that takes a promise too. */
export function testPromiseRules(
  name: string,
  call: (
    work: PromiseLike<unknown>,
    options?: AbortOptions,
  ) => Promise<unknown>,
) {
  Deno.test(`${name} leaves no promise unhandled when it ends early`, async () => {
    const signal = AbortSignal.abort("stop");
    await assertReason(call(Promise.reject("lost"), { signal }), "stop");
    await assertRejects(
      () => call(Promise.reject("lost"), 4 as never),
      TypeError,
    );
    const controller = new CountingController();
    const late = flush().then(() => Promise.reject("lost"));
    const result = call(late, controller);
    controller.abort("stop");
    await assertReason(result, "stop");
    assertEquals(controller.listeners, 0);
  });

  Deno.test(`${name} starts a thenable once, and not under an aborted signal`, async () => {
    using time = fakeTime();
    const work = foreign(1);
    await assertReason(call(work, { signal: AbortSignal.abort(0) }), 0);
    assertEquals(work.starts, 0);
    const outcome = outcomeOf(call(work));
    await time.tick(100);
    assertEquals([outcome.state, work.starts], ["fulfilled", 1]);
  });
}
