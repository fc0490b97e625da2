// Tests that the functions which serve many callers with one run have in common.

import { AsyncLocalStorage } from "node:async_hooks";
import {
  assertEquals,
  assertFalse,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { deadline } from "../../async/deadline.ts";
import { CountingController, manualTask, outcomeOf } from "./outcome.ts";
import { fakeTime } from "./time.ts";
import { assertRejectsWith, beforeAbort } from "./waiting.ts";

/** Asserts that `make({ [name]: value })` throws `kind`, and names the option. */
export function assertRefuses(make, cases) {
  for (const [name, value, kind] of cases) {
    assertThrows(() => make({ [name]: value }), kind, `"${name}"`);
  }
  assertThrows(() => make(5), TypeError, '"options"');
}

/**
 * `make(task)` gives a function whose calls `f(1)` of one tick share a run of
 * `task(context)` that starts within 10 ms.
 */
export function testSharing(name, make) {
  Deno.test(`${name} starts nothing for a signal that has aborted`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    const f = make(task);
    await assertRejectsWith(f.with({ signal: AbortSignal.abort(0) })(1), 0);
    assertEquals([calls.length, time.timers], [0, 0]);
    assertThrows(() => f.with(AbortSignal.abort()), TypeError, '"options"');
    assertThrows(() => f.with({ signal: 1 }), TypeError, '"signal"');
  });

  Deno.test(`${name} serves the others when a caller leaves`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    const f = make(task);
    const [leaver, stayer] = [0, 1].map(() => new CountingController());
    const outcomes = [f.with(leaver)(1), f.with(stayer)(1)].map(outcomeOf);
    await time.tick(10);
    leaver.abort("gone");
    await time.tick();
    calls[0].resolve("value");
    await time.tick();
    assertEquals(outcomes.map(({ value }) => value), ["gone", "value"]);
    assertEquals([calls.length, stayer.listeners, time.timers], [1, 0, 0]);
    stayer.abort();
    assertFalse(calls[0].context.signal.aborted);
  });

  Deno.test(`${name} aborts the run when the last of 10,000 callers leaves`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    const f = make(task);
    const controller = new CountingController();
    const leaving = f.with(controller);
    const all = Promise.allSettled(Array(10_000).fill(1).map(() => leaving(1)));
    await time.tick(10);
    assertEquals(controller.listeners, 1);
    controller.abort("gone");
    assertEquals(calls[0].context.signal.reason, "gone");
    assertEquals(new Set((await all).map((o) => o.reason)), new Set(["gone"]));
    assertEquals([controller.listeners, time.timers], [0, 0]);
    calls[0].reject("late");
  });

  Deno.test(`${name} gives a call from an abort listener a run of its own`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    const f = make(task);
    const controller = new AbortController();
    outcomeOf(f.with(controller)(1));
    await time.tick(10);
    let again;
    beforeAbort(calls[0].context.signal, () => again = f(1));
    controller.abort();
    calls[0].resolve("stale");
    await time.tick(10);
    calls[1].resolve("fresh");
    assertEquals(await again, "fresh");
  });

  Deno.test(`${name} rejects a caller who aborts in the tick of success`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    const controller = new AbortController();
    const outcome = outcomeOf(make(task).with(controller)(1));
    await time.tick(10);
    calls[0].resolve("value");
    controller.abort("gone");
    await time.tick();
    assertEquals(outcome, { state: "rejected", value: "gone" });
  });

  Deno.test(`${name} takes a task's context in place of a signal`, async () => {
    using time = fakeTime();
    const { task, calls } = manualTask();
    const f = make(task);
    const outcome = outcomeOf(deadline((context) => f.with(context)(1), 50));
    await time.tick(50);
    assertEquals(outcome.state, "rejected");
    assertStrictEquals(calls[0].context.signal.reason, outcome.value);
  });

  Deno.test(`${name} passes on whatever is thrown, and runs again`, async () => {
    using time = fakeTime();
    const errors = [undefined, 0, "text", Object.freeze(new Error("frozen"))];
    let error;
    const f = make(() => {
      if (!error) throw error;
      return Promise.reject(error);
    });
    for (error of errors) {
      const outcome = outcomeOf(f(1));
      await time.tick(10);
      assertEquals(outcome.state, "rejected");
      assertStrictEquals(outcome.value, error);
    }
  });

  Deno.test(`${name} runs in the async context of one of its callers`, async () => {
    const storage = new AsyncLocalStorage();
    const f = make(() => Promise.resolve(storage.getStore()));
    const [a, b] = await Promise.all(
      ["a", "b"].map((store) => storage.run(store, () => f(1))),
    );
    assertEquals([a === b, a === "a" || a === "b"], [true, true]);
  });
}
