import { runInNewContext } from "node:vm";
import { assert, assertFalse } from "@std/assert";
import { isAsyncFunction } from "./is_async_function.ts";

Deno.test("isAsyncFunction() accepts async functions of any form or realm", () => {
  const { method } = { async method() {} };
  for (
    const fn of [
      async () => {},
      method,
      method.bind(null),
      runInNewContext("async () => {}"),
    ]
  ) {
    assert(isAsyncFunction(fn));
  }
});

Deno.test("isAsyncFunction() refuses all else", () => {
  const tagged = { [Symbol.toStringTag]: "AsyncFunction" };
  for (
    const value of [
      () => Promise.resolve(),
      async function* () {},
      class {},
      Promise.resolve(),
      null,
      tagged,
    ]
  ) {
    assertFalse(isAsyncFunction(value));
  }
});
