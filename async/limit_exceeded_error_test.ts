import { assertEquals } from "@std/assert";
import { LimitExceededError } from "./limit_exceeded_error.ts";

Deno.test("LimitExceededError carries its limit", () => {
  const { name, message, limit } = new LimitExceededError("Too many", 3);
  assertEquals([name, message, limit], ["LimitExceededError", "Too many", 3]);
});
