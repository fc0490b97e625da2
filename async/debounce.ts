import { scopeOf } from "../_internal/scope.ts";
import { debounceSchedule } from "./_schedule.ts";
import { delayCalls } from "./_delayed_call.ts";
import type { AbortOptions } from "./types.ts";

/** What {@linkcode debounce} returns. */
export interface DebouncedFunction<T extends unknown[]> {
  /** Asks for a run with these arguments, in place of any that waits. */
  (...args: T): void;
  /** Drops the call that waits, if any. */
  clear(): void;
  /** Runs the call that waits, if any, at once. */
  flush(): void;
  /** Whether a call waits for its run. */
  readonly pending: boolean;
}

/** Options for {@linkcode debounce}. */
export interface DebounceOptions extends AbortOptions {
  /**
   * Run the first call of a burst at once. The burst then ends with a run only
   * if there was another call.
   *
   * @default {false}
   */
  leading?: boolean;
  /**
   * Run the last call of a burst at its end. With `false`, the calls after the
   * first are dropped, so a double click runs once, and `leading` must be `true`.
   *
   * @default {true}
   */
  trailing?: boolean;
  /**
   * The longest that further calls can put a run off, in milliseconds from the
   * first call that it serves. Without `trailing`, a call that comes this long
   * after the last run starts a new burst.
   *
   * @default {Infinity}
   */
  maxWait?: number;
}

/**
 * Makes a function that runs `fn`, with the last arguments, once `wait`
 * milliseconds have passed without a call. As in `@std/async`, `this` in `fn`
 * is the debounced function. What `fn` throws from a timer is uncaught: for
 * results and errors, use `debounceAsync`.
 *
 * An abort of `options.signal` drops the call that waits and all later ones. If
 * the signal has aborted already, `debounce` throws its reason.
 *
 * @example
 * ```ts
 * import { debounce, delay } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const saved: string[] = [];
 * const save = debounce((text: string) => saved.push(text), 5);
 * save("a");
 * save("ab");
 * await delay(20);
 * assertEquals(saved, ["ab"]);
 * ```
 */
export function debounce<T extends unknown[]>(
  fn: (this: DebouncedFunction<T>, ...args: T) => void,
  wait: number,
  options: DebounceOptions = {},
): DebouncedFunction<T> {
  const parent = scopeOf(options);
  return delayCalls(fn, debounceSchedule(wait, options), parent);
}
