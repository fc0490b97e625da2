import {
  assertEquals,
  assertInstanceOf,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { spy, stub } from "@std/testing/mock";
import { foreign } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { callbackify } from "./callbackify.ts";

/** The arguments of each call that the callback gets. */
async function callbacksOf(fn, self, ...args) {
  const callback = spy();
  assertEquals(callbackify(fn).call(self, ...args, callback), undefined);
  assertEquals(callback.calls, [], "never synchronously");
  await flush();
  return callback.calls.map(({ args }) => args);
}

Deno.test("callbackify() passes this and the arguments, and calls back with the result", async () => {
  function add(...numbers) {
    return this.base + numbers.length;
  }
  assertEquals(await callbacksOf(add, { base: 10 }, 1, 1), [[null, 12]]);
  assertEquals(await callbacksOf(() => foreign(0)), [[null, 0]]);
});

Deno.test("callbackify() calls back with a truthy error untouched", async () => {
  assertEquals(await callbacksOf(() => Promise.reject("failed")), [["failed"]]);
  const error = Object.freeze(new Error());
  assertStrictEquals(
    (await callbacksOf(() => {
      throw error;
    }))[0][0],
    error,
  );
});

Deno.test("callbackify() wraps a falsy error as Node does", async () => {
  for (const falsy of [undefined, null, 0, "", false]) {
    const [[error]] = await callbacksOf(() => Promise.reject(falsy));
    assertInstanceOf(error, Error);
    assertEquals([error.code, error.reason, error.cause], [
      "ERR_FALSY_VALUE_REJECTION",
      falsy,
      falsy,
    ]);
  }
});

Deno.test("callbackify() lets a callback's throw go uncaught, and does not call it again", async () => {
  using queued = stub(globalThis, "queueMicrotask", () => {});
  const callback = spy(() => {
    throw new SyntaxError();
  });
  callbackify(() => 1)(callback);
  await flush();
  assertThrows(queued.calls[0].args[0], SyntaxError);
  await flush();
  assertEquals([queued.calls.length, callback.calls.length], [1, 1]);
});

Deno.test("callbackify() throws for a bad function or a missing callback", () => {
  const fn = spy();
  assertThrows(() => callbackify(4), TypeError, '"fn"');
  assertThrows(() => callbackify(fn)(1), TypeError, '"callback"');
  assertEquals(fn.calls, []);
});
