import { runInNewContext } from "node:vm";
import { assert, assertFalse, assertRejects } from "@std/assert";
import { EventEmitter, once } from "node:events";
import { CancelledError } from "./cancelled_error.ts";
import { DeadlineError } from "./deadline.ts";
import { isAbortError } from "./is_abort_error.ts";

Deno.test("isAbortError() accepts the platform's, Node's, ours and another realm's", async () => {
  const signal = AbortSignal.abort();
  for (
    const error of [
      signal.reason,
      await assertRejects(() => once(new EventEmitter(), "never", { signal })),
      new CancelledError(),
      runInNewContext("Object.assign(new Error(), { name: 'AbortError' })"),
      // As the DOMException of another window looks from here.
      { [Symbol.toStringTag]: "DOMException", name: "AbortError" },
    ]
  ) assert(isAbortError(error));
});

Deno.test("isAbortError() refuses timeouts, other errors and what is no error", () => {
  for (
    const value of [
      new DeadlineError(),
      new Error("AbortError"),
      { name: "AbortError" },
      "AbortError",
      null,
      undefined,
    ]
  ) {
    assertFalse(isAbortError(value));
  }
});
