import { assertType, type IsExact } from "@std/testing/types";
import { QueueFullError } from "./queue_full_error.ts";

Deno.test("QueueFullError narrows an unknown error", () => {
  const error: unknown = new QueueFullError() satisfies Error;
  if (error instanceof QueueFullError) {
    assertType<IsExact<typeof error, QueueFullError>>(true);
  }
});
