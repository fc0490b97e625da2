import { checkFunction } from "../_internal/check.ts";

/** What {@linkcode callbackPromise} gives. */
export interface CallbackPromise<T, Values extends unknown[] = [value?: T]> {
  /** Settles on the first call of `callback`. */
  readonly promise: Promise<T>;
  /** A Node-style callback: a truthy `error` rejects. Later calls do nothing. */
  readonly callback: (error?: unknown, ...values: Values) => void;
}

/**
 * Makes a Node-style callback, and a promise of the first value that it is
 * given after the error.
 *
 * It takes no signal. To stop waiting for the promise, use `abortable`.
 *
 * @example
 * ```ts
 * import { callbackPromise } from "@weft/async/callback-promise";
 * import { assertEquals } from "@std/assert";
 *
 * const { promise, callback } = callbackPromise<string>();
 * setTimeout(() => callback(null, "done"), 1);
 * assertEquals(await promise, "done");
 * ```
 */
export function callbackPromise<T = unknown>(): CallbackPromise<T>;
/**
 * Makes a Node-style callback, and a promise of what `reduce` makes of the
 * values that follow the error. If `reduce` throws, the promise rejects.
 *
 * It takes no signal. To stop waiting for the promise, use `abortable`.
 *
 * @example
 * ```ts
 * import { callbackPromise } from "@weft/async/callback-promise";
 * import { assertEquals } from "@std/assert";
 *
 * const { promise, callback } = callbackPromise(
 *   (status: number, body: string) => ({ status, body }),
 * );
 * callback(null, 200, "OK");
 * assertEquals(await promise, { status: 200, body: "OK" });
 * ```
 */
export function callbackPromise<Values extends unknown[], R>(
  reduce: (...values: Values) => R,
): CallbackPromise<Awaited<R>, [...Partial<Values>, ...unknown[]]>;
export function callbackPromise(
  reduce: (...values: unknown[]) => unknown = (value) => value,
): CallbackPromise<unknown, unknown[]> {
  checkFunction("reduce", reduce);
  let called = false;
  let callback!: (error?: unknown, ...values: unknown[]) => void;
  const promise = new Promise((resolve, reject) => {
    callback = (error, ...values) => {
      if (called) return;
      called = true;
      try {
        if (error) reject(error);
        else resolve(reduce(...values));
      } catch (error) {
        reject(error);
      }
    };
  });
  return { promise, callback };
}
