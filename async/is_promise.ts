import { tagOf } from "../_internal/check.ts";
import { isThenable } from "../_internal/promise.ts";

/**
 * Whether `value` is a promise, of this realm or another. For all that `await`
 * waits for, use {@linkcode isPromiseLike}.
 *
 * @example
 * ```ts
 * import { isPromise } from "@weft/async/is-promise";
 * import { assert, assertFalse } from "@std/assert";
 *
 * assert(isPromise(Promise.resolve()));
 * assertFalse(isPromise({ then() {} }));
 * ```
 */
export function isPromise(value: unknown): value is Promise<unknown> {
  return isThenable(value) &&
    (value instanceof Promise || tagOf(value) === "[object Promise]");
}

/**
 * Whether `value` is an object or function with a `then` method, which is not
 * called.
 *
 * @example
 * ```ts
 * import { isPromiseLike } from "@weft/async/is-promise";
 * import { assert, assertFalse } from "@std/assert";
 *
 * assert(isPromiseLike({ then() {} }));
 * assertFalse(isPromiseLike({ then: "later" }));
 * ```
 */
export function isPromiseLike(value: unknown): value is PromiseLike<unknown> {
  return isThenable(value);
}
