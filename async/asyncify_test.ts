import { assertEquals, assertThrows } from "@std/assert";
import { spy } from "@std/testing/mock";
import { assertRejectsWith, ODD_ERRORS } from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { asyncify } from "./asyncify.ts";

Deno.test("asyncify() awaits the arguments, and passes them on with this", async () => {
  const list = asyncify(function (...args) {
    return foreign([this, ...args]);
  });
  assertEquals(await list.call("self", flush().then(() => 1), foreign(2), 3), [
    "self",
    1,
    2,
    3,
  ]);
});

Deno.test("asyncify() calls on a fresh stack, so deep recursion is safe", async () => {
  const fn = spy();
  const result = asyncify(fn)();
  assertEquals(fn.calls.length, 0);
  await result;
  assertEquals(fn.calls.length, 1);
  const countDown = asyncify((n) => n === 0 ? "done" : countDown(n - 1));
  assertEquals(await countDown(20_000), "done");
});

Deno.test("asyncify() rejects with whatever fn throws", async () => {
  for (const error of ODD_ERRORS) {
    await assertRejectsWith(
      asyncify(() => {
        throw error;
      })(),
      error,
    );
  }
});

Deno.test("asyncify() rejects with the first argument to fail, and handles the rest", async () => {
  const fn = spy();
  await assertRejectsWith(
    asyncify(fn)(new Promise(() => {}), Promise.reject(0), Promise.reject(1)),
    0,
  );
  assertEquals(fn.calls, []);
});

Deno.test("asyncify() throws for anything but a function", () => {
  assertThrows(() => asyncify("4"), TypeError, '"fn"');
});
