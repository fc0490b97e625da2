import {
  assertEquals,
  assertInstanceOf,
  assertStringIncludes,
} from "@std/assert";
import { CancelledError } from "./cancelled_error.ts";

Deno.test("CancelledError is an AbortError with a stack", () => {
  const error = new CancelledError();
  assertInstanceOf(error, DOMException);
  assertEquals([error.name, error.message], [
    "AbortError",
    "The operation was cancelled",
  ]);
  assertStringIncludes(error.stack, "cancelled_error");
  assertEquals(new CancelledError("Cleared").message, "Cleared");
});
