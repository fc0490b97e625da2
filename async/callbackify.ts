import { checkFunction, show } from "../_internal/check.ts";

/** A callback could not tell a falsy error from success. */
function wrapFalsy(reason: unknown): Error {
  const error = new Error(`Failed with ${show(reason)}`, { cause: reason });
  return Object.assign(error, { reason, code: "ERR_FALSY_VALUE_REJECTION" });
}

/**
 * Turns a function that may return a promise into one that takes a Node-style
 * callback last. The callback runs once, never synchronously, and what it throws
 * is an uncaught exception. As in Node, a falsy error is wrapped in an `Error`
 * that has it as its `reason`, and here as its `cause` too.
 *
 * Its calls take no signal: `fn` gets the arguments and `this`, and nothing more.
 *
 * @example
 * ```ts
 * import { callbackify, callbackPromise } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const double = callbackify((n: number) => Promise.resolve(n * 2));
 * const { promise, callback } = callbackPromise<number>();
 * double(21, callback);
 * assertEquals(await promise, 42);
 * ```
 */
export function callbackify<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
): (
  this: This,
  ...args: [...Args, callback: (error: Error | null, value: Awaited<R>) => void]
) => void {
  checkFunction("fn", fn);
  return function (...args: unknown[]) {
    const callback = args.pop() as (...outcome: unknown[]) => void;
    checkFunction("callback", callback);
    // Outside the promise, which would turn the callback's throw into a rejection.
    const finish = (...outcome: unknown[]): void =>
      queueMicrotask(() => callback(...outcome));
    new Promise((resolve) => resolve(fn.apply(this, args as Args))).then(
      (value) => finish(null, value),
      (error) => finish(error || wrapFalsy(error)),
    );
  };
}
