import {
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { spy } from "@std/testing/mock";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { fakeTime } from "../tests/support/time.ts";
import { DeadlineError } from "./deadline.ts";
import { waitFor } from "./wait_for.ts";

Deno.test("waitFor() checks at once, then every 100 ms or step", async () => {
  for (
    const [step, expected] of [[undefined, [0, 100, 200]], [7, [0, 7, 14]]]
  ) {
    using time = fakeTime();
    const checks = [];
    const outcome = outcomeOf(
      waitFor(() => checks.push(time.now) === 3 && "yes", 1000, { step }),
    );
    await time.tick(200);
    assertEquals(outcome, { state: "fulfilled", value: undefined });
    assertEquals([checks, time.timers], [expected, 0]);
  }
});

Deno.test("waitFor() makes its first check even with no time", async () => {
  using time = fakeTime();
  await waitFor(() => true, 0);
  assertEquals(time.timers, 0);
});

Deno.test("waitFor() expires between checks, and checks no more", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const predicate = spy(({ signal }) => Promise.resolve(signal.aborted));
  const outcome = outcomeOf(waitFor(predicate, 250, controller));
  await time.tick(249);
  assertEquals(outcome.state, "pending");
  await time.tick(1);
  assertInstanceOf(outcome.value, DeadlineError);
  assertEquals(
    outcome.value.message,
    "The condition was not met within 250 ms",
  );
  assertEquals([predicate.calls.length, time.timers, controller.listeners], [
    3,
    0,
    0,
  ]);
  assertFalse(predicate.calls.some(({ args }) => args[0].signal.aborted));
});

Deno.test("waitFor() never overlaps checks, and aborts one that outlasts it", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const outcome = outcomeOf(waitFor(task, 500));
  await time.tick(500);
  assertInstanceOf(outcome.value, DeadlineError);
  assertStrictEquals(calls[0].context.signal.reason, outcome.value);
  calls[0].resolve(false);
  await time.tick(500);
  assertEquals(calls.length, 1);
});

Deno.test("waitFor() does not expire early for 2³¹ ms or Infinity", async () => {
  for (const ms of [2 ** 31, Infinity]) {
    using time = fakeTime();
    const controller = new CountingController();
    const result = waitFor(() => false, ms, {
      signal: controller.signal,
      step: 2 ** 30,
    });
    await time.tick(2 ** 31 - 1);
    controller.abort("stop");
    await assertRejectsWith(result, "stop");
    assertEquals([time.timers, controller.listeners], [0, 0]);
  }
});

Deno.test("waitFor() rejects bad arguments before the first check", async () => {
  const check = spy();
  await assertRejects(
    () => waitFor(Promise.resolve(), 1),
    TypeError,
    '"predicate"',
  );
  await assertRejects(() => waitFor(check), TypeError, '"ms"');
  await assertRejects(() => waitFor(check, NaN), RangeError, '"ms"');
  await assertRejects(
    () => waitFor(check, 1, { step: -1 }),
    RangeError,
    '"step"',
  );
  assertEquals(check.calls, []);
});
