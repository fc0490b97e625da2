import { Exception } from "../_internal/exception.ts";

/**
 * Says that work was superseded, cleared, closed or no longer needed. It is a
 * `DOMException` named `"AbortError"`, like the reason of a plain `abort()`; or a
 * plain `Error` of that name, where the realm has no `DOMException`.
 *
 * @example
 * ```ts
 * import { CancelledError, some } from "@weft/async";
 * import { assertInstanceOf } from "@std/assert";
 *
 * let slow: AbortSignal | undefined;
 * await some(["slow", "fast"], (name, _, { signal }) => {
 *   if (name === "fast") return true;
 *   slow = signal;
 *   return new Promise(() => {});
 * });
 * assertInstanceOf(slow?.reason, CancelledError);
 * ```
 */
export class CancelledError extends Exception {
  /** Makes the error, with a message that says why the work was cancelled. */
  constructor(message = "The operation was cancelled") {
    super(message, "AbortError");
  }
}
