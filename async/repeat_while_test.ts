import { assertEquals, assertFalse, assertRejects } from "@std/assert";
import { spy } from "@std/testing/mock";
import {
  assertRejectsWith,
  CountingController,
  ODD_ERRORS,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { delay } from "./delay.ts";
import { LimitExceededError } from "./limit_exceeded_error.ts";
import { repeatWhile } from "./repeat_while.ts";

Deno.test("repeatWhile() awaits the condition and the body in turn", async () => {
  using time = fakeTime();
  const log = [];
  const result = repeatWhile(
    (i) => log.push(`if ${i} at ${time.now}`) && delay(1, { value: i < 2 }),
    (i) => log.push(`do ${i} at ${time.now}`) && delay(10, { value: false }),
  );
  await time.tick(100);
  assertEquals(await result, undefined);
  assertEquals(log, [
    "if 0 at 0",
    "do 0 at 1",
    "if 1 at 11",
    "do 1 at 12",
    "if 2 at 22",
  ]);
});

Deno.test("repeatWhile() allows maxIterations, and no more", async () => {
  const body = spy();
  await repeatWhile((i) => i < 3, body, { maxIterations: 3 });
  assertEquals(body.calls.length, 3);
  const error = await assertRejects(
    () => repeatWhile(() => true, body, { maxIterations: 3 }),
    LimitExceededError,
  );
  assertEquals([error.limit, body.calls.length], [3, 6]);
});

Deno.test("repeatWhile() takes options with or without a gap for the body", async () => {
  const options = { maxIterations: 1 };
  await assertRejects(() => repeatWhile(() => 1, options), LimitExceededError);
  await assertRejects(
    () => repeatWhile(() => 1, undefined, options),
    LimitExceededError,
  );
});

Deno.test("repeatWhile() aborts a running body, but not the settled condition", async () => {
  const controller = new CountingController();
  const condition = spy(() => true);
  const body = spy(() => new Promise(() => {}));
  const result = repeatWhile(condition, body, controller);
  await flush();
  controller.abort("stop");
  await assertRejectsWith(result, "stop");
  assertEquals(body.calls[0].args[1].signal.reason, "stop");
  assertFalse(condition.calls[0].args[1].signal.aborted);
  assertEquals([condition.calls.length, controller.listeners], [1, 0]);
});

Deno.test("repeatWhile() ends with whatever the body throws", async () => {
  for (const error of ODD_ERRORS) {
    await assertRejectsWith(
      repeatWhile(() => true, () => {
        throw error;
      }),
      error,
    );
  }
});

Deno.test("repeatWhile() keeps the stack flat over synchronous iterations", async () => {
  let last;
  await repeatWhile((i) => (last = i) < 100_000);
  assertEquals(last, 100_000);
});

Deno.test("repeatWhile() rejects bad arguments before the first check", async () => {
  const check = spy();
  for (const rest of [[4], [Promise.resolve()], [{}, {}]]) {
    await assertRejects(() => repeatWhile(check, ...rest), TypeError, '"body"');
  }
  for (
    const [maxIterations, type] of [[0, RangeError], [NaN, RangeError], [
      "4",
      TypeError,
    ]]
  ) {
    await assertRejects(
      () => repeatWhile(check, { maxIterations }),
      type,
      "maxIterations",
    );
  }
  assertEquals(check.calls, []);
});
