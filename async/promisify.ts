import { checkFunction } from "../_internal/check.ts";

/**
 * Turns a function whose last parameter is a Node-style callback into one that
 * returns a promise of the callback's first value. A truthy error, or a throw,
 * rejects. It passes `this` on, and ignores Node's `promisify.custom`; for more
 * than one value, use `callbackPromise`.
 *
 * Its calls take no signal. To stop waiting for one, use `abortable`.
 *
 * @example
 * ```ts
 * import { promisify } from "@weft/async/promisify";
 * import { assertEquals } from "@std/assert";
 *
 * function double(n: number, done: (error: Error | null, n: number) => void) {
 *   setTimeout(() => done(null, n * 2), 1);
 * }
 * assertEquals(await promisify(double)(21), 42);
 * ```
 */
export function promisify<This, Args extends unknown[], T = void>(
  fn: (
    this: This,
    ...args: [...Args, callback: (error?: unknown, value?: T) => void]
  ) => unknown,
): (this: This, ...args: Args) => Promise<Awaited<T>> {
  checkFunction("fn", fn);
  return function (...args) {
    return new Promise((resolve, reject) => {
      fn.call(this, ...args, (error?: unknown, value?: T) => {
        if (error) reject(error);
        else resolve(value as Awaited<T>);
      });
    });
  };
}
