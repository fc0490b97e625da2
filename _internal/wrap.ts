import { checkFunction } from "./check.ts";

/**
 * Makes a `with…` wrapper: each call becomes a task for `run`. `fn` gets the
 * call's arguments and `this`, and nothing more.
 */
export function wrap<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
  run: (task: () => unknown) => Promise<unknown>,
): (this: This, ...args: Args) => Promise<Awaited<R>> {
  checkFunction("fn", fn);
  return function (...args) {
    return run(() => fn.apply(this, args)) as Promise<Awaited<R>>;
  };
}
