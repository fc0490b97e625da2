import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { QueueFullError } from "./queue_full_error.ts";

Deno.test("QueueFullError is an Error with a name, a message and a stack", () => {
  const error = new QueueFullError();
  assertInstanceOf(error, Error);
  assertEquals(String(error), "QueueFullError: The queue is full");
  assert(error.stack.includes("queue_full_error_test"));
  assertEquals(new QueueFullError("No room").message, "No room");
});
