import { isError } from "../_internal/check.ts";

/**
 * Whether `value` is an error named `"AbortError"`, of this realm or another:
 * the reason of a plain `abort()`, a `CancelledError`, or Node's `AbortError`.
 * A timeout is not one, nor is a reason of your own.
 *
 * @example
 * ```ts
 * import { DeadlineError, isAbortError } from "@weft/async";
 * import { assert, assertFalse } from "@std/assert";
 *
 * assert(isAbortError(AbortSignal.abort().reason));
 * assertFalse(isAbortError(new DeadlineError()));
 * ```
 */
export function isAbortError(
  value: unknown,
): value is Error & { name: "AbortError" } {
  return isError(value) && value.name === "AbortError";
}
