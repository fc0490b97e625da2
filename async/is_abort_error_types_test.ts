import { assertType, type IsExact } from "@std/testing/types";
import { isAbortError } from "./is_abort_error.ts";

function _types(caught: unknown, error: Error) {
  if (isAbortError(caught)) {
    assertType<IsExact<typeof caught.name, "AbortError">>(true);
    assertType<IsExact<typeof caught.message, string>>(true);
  }
  if (!isAbortError(error)) assertType<IsExact<typeof error, Error>>(true);
}
