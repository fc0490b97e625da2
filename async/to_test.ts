import { runInNewContext } from "node:vm";
import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { ODD_ERRORS } from "../tests/support/outcome.ts";
import { CancelledError } from "./cancelled_error.ts";
import { to } from "./to.ts";

Deno.test("to() gives a value, even a falsy one or an error, in second place", async () => {
  for (const value of ODD_ERRORS) {
    assertEquals(await to(() => value), [undefined, value]);
    assertEquals(await to(Promise.resolve(value)), [undefined, value]);
  }
});

Deno.test("to() gives an error of any realm untouched", async () => {
  for (
    const error of [
      Object.freeze(new Error()),
      new CancelledError(),
      runInNewContext("new TypeError()"),
    ]
  ) {
    const outcome = await to(Promise.reject(error));
    assertStrictEquals(outcome[0], error);
    assertEquals(outcome.slice(1), [undefined]);
  }
});

Deno.test("to() makes anything else the cause of an Error", async () => {
  for (
    const [thrown, shown] of [
      [undefined, "undefined"],
      [0, "0"],
      ["down", '"down"'],
      [Symbol("s"), "Symbol(s)"],
      [Object.create(null), "[object Object]"],
    ]
  ) {
    const [error] = await to(Promise.reject(thrown));
    assertInstanceOf(error, Error);
    assertStrictEquals(error.cause, thrown);
    assertEquals(error.message, `Failed with ${shown}`);
  }
});

Deno.test("to() returns an abort as its error", async () => {
  const controller = new AbortController();
  const result = to(new Promise(() => {}), controller);
  controller.abort();
  assertStrictEquals((await result)[0], controller.signal.reason);
  assertStrictEquals(
    (await to(() => 1, controller))[0],
    controller.signal.reason,
  );
});

Deno.test("to() rejects a bad argument, and does not return it", async () => {
  await assertRejects(() => to(4), TypeError, '"work"');
  await assertRejects(() => to(() => 1, 4), TypeError, '"options"');
});
