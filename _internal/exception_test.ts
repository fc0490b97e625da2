import { assertEquals, assertStringIncludes } from "@std/assert";
import { ensureStack } from "./exception.ts";

Deno.test("ensureStack() adds a missing stack as runtimes do, and keeps one that is there", () => {
  const bare = { name: "AbortError", message: "Stopped" };
  ensureStack(bare);
  assertStringIncludes(bare.stack, "Stopped");
  assertStringIncludes(bare.stack, "exception");
  assertEquals(Object.keys(bare), ["name", "message"]);
  bare.stack = "own";
  ensureStack(bare);
  assertEquals(bare.stack, "own");
  assertEquals(delete bare.stack, true);
});
