import { tagOf } from "../_internal/check.ts";

/**
 * Whether `value` is a function declared `async`, of this realm or another. An
 * async generator is not, nor is a plain function that returns a promise.
 *
 * @example
 * ```ts
 * import { isAsyncFunction } from "@weft/async/is-async-function";
 * import { assert, assertFalse } from "@std/assert";
 *
 * assert(isAsyncFunction(async () => {}));
 * assertFalse(isAsyncFunction(() => Promise.resolve()));
 * ```
 */
export function isAsyncFunction(
  value: unknown,
): value is (...args: never[]) => Promise<unknown> {
  return typeof value === "function" &&
    tagOf(value) === "[object AsyncFunction]";
}
