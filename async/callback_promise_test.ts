import { assertEquals, assertThrows } from "@std/assert";
import { spy } from "@std/testing/mock";
import { assertRejectsWith, ODD_ERRORS } from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { callbackPromise } from "./callback_promise.ts";

Deno.test("callbackPromise() gives the first value after a falsy error", async () => {
  for (
    const [args, expected] of [[[], undefined], [[null, 1, 2], 1], [[
      0,
      foreign(3),
    ], 3]]
  ) {
    const { promise, callback } = callbackPromise();
    callback(...args);
    assertEquals(await promise, expected);
  }
});

Deno.test("callbackPromise() reduces the values of the first call alone", async () => {
  const reduce = spy((...values) => {
    callback(null, "from inside");
    return Promise.resolve(values);
  });
  const { promise, callback } = callbackPromise(reduce);
  callback(null, 1, 2);
  callback("late");
  assertEquals([await promise, reduce.calls.length], [[1, 2], 1]);
});

Deno.test("callbackPromise() rejects with a truthy error, and does not reduce", async () => {
  const reduce = spy();
  const { promise, callback } = callbackPromise(reduce);
  callback("failed", 1);
  await assertRejectsWith(promise, "failed");
  assertEquals(reduce.calls, []);
});

Deno.test("callbackPromise() rejects with whatever reduce throws", async () => {
  for (const error of ODD_ERRORS) {
    const { promise, callback } = callbackPromise(() => {
      throw error;
    });
    callback();
    await assertRejectsWith(promise, error);
  }
});

Deno.test("callbackPromise() throws for a bad reduce", () => {
  assertThrows(() => callbackPromise(null), TypeError, '"reduce"');
});
