import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { Exception } from "./exception.ts";

Deno.test("an Exception is a DOMException with a stack, and no enumerable field", () => {
  const error = new Exception("Stopped", "AbortError");
  assert(error instanceof DOMException && error instanceof Error);
  assertEquals([error.name, error.code], ["AbortError", 20]);
  assertStringIncludes(error.stack, "AbortError: Stopped");
  assertStringIncludes(error.stack, "exception_test");
  assertEquals(Object.keys(error), []);
});

Deno.test("an Exception's message and name can be changed", () => {
  const error = new Exception("Too slow", "TimeoutError");
  error.message = `Loading: ${error.message}`;
  error.name = "LoadError";
  assertEquals(String(error), "LoadError: Loading: Too slow");
});
