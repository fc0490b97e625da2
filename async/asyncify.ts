import { checkFunction } from "../_internal/check.ts";

/**
 * Makes an async function that awaits its arguments, then calls `fn` with them
 * and with `this`. The call is always in a later microtask, on a fresh stack, so
 * a throw is a rejection and recursion cannot overflow.
 *
 * Its calls take no signal. To stop waiting for one, use `abortable`.
 *
 * @example
 * ```ts
 * import { asyncify } from "@weft/async/asyncify";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const parse = asyncify((text: string): unknown => JSON.parse(text));
 * assertEquals(await parse(Promise.resolve("[1]")), [1]);
 * await assertRejects(() => parse("{"), SyntaxError);
 * ```
 */
export function asyncify<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
): (
  this: This,
  ...args: { [K in keyof Args]: Args[K] | PromiseLike<Args[K]> }
) => Promise<Awaited<R>> {
  checkFunction("fn", fn);
  return async function (...args): Promise<Awaited<R>> {
    return await fn.apply(this, await Promise.all(args) as Args);
  };
}
