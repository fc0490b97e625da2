import { scopeOf } from "../_internal/scope.ts";
import { throttleSchedule } from "./_schedule.ts";
import { delayCalls } from "./_delayed_call.ts";
import type { AbortOptions } from "./types.ts";

/** What {@linkcode throttle} returns. */
export interface ThrottledFunction<T extends unknown[]> {
  /** Runs at once if the interval allows, or else replaces the call that waits. */
  (...args: T): void;
  /** Drops the call that waits, if any, and ends the current interval. */
  clear(): void;
  /** Runs the call that waits, if any, at once. A new interval starts. */
  flush(): void;
  /** Whether a call waits for its run. */
  readonly pending: boolean;
}

/** Options for {@linkcode throttle}. */
export interface ThrottleOptions extends AbortOptions {
  /**
   * Run at once a call that comes an interval or more after the last run. With
   * `false`, it waits for an interval.
   *
   * @default {true}
   */
  leading?: boolean;
  /**
   * Run the last call of an interval at its end. With `false`, such calls are
   * dropped, and `leading` must be `true`.
   *
   * @default {true}
   */
  trailing?: boolean;
}

/**
 * Makes a function that runs `fn` at most once in `interval` milliseconds, with
 * the last arguments. As in `@std/async`, `this` in `fn` is the throttled
 * function. What `fn` throws from a timer is uncaught: for results and errors,
 * use `throttleAsync`.
 *
 * An abort of `options.signal` drops the call that waits and all later ones. If
 * the signal has aborted already, `throttle` throws its reason.
 *
 * @example
 * ```ts
 * import { throttle } from "@weft/async/throttle";
 * import { assertEquals } from "@std/assert";
 *
 * const shown: number[] = [];
 * const show = throttle((percent: number) => shown.push(percent), 60_000);
 * for (let percent = 0; percent <= 100; percent++) show(percent);
 * show.flush();
 * assertEquals(shown, [0, 100]);
 * ```
 */
export function throttle<T extends unknown[]>(
  fn: (this: ThrottledFunction<T>, ...args: T) => void,
  interval: number,
  options: ThrottleOptions = {},
): ThrottledFunction<T> {
  const parent = scopeOf(options);
  return delayCalls(fn, throttleSchedule(interval, options), parent);
}
