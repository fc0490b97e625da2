import { scopeOf } from "../_internal/scope.ts";
import type { Callee } from "../_internal/shared_call.ts";
import { throttleSchedule } from "./_schedule.ts";
import { delayAsyncCalls } from "./_delayed_async_call.ts";
import type {
  DebounceAsyncOptions,
  DebouncedAsyncFunction,
} from "./debounce_async.ts";
import type { ThrottleOptions } from "./throttle.ts";
import type { Context } from "./types.ts";

/** What {@linkcode throttleAsync} returns. */
export interface ThrottledAsyncFunction<
  Args extends unknown[],
  T,
  This = unknown,
> extends DebouncedAsyncFunction<Args, T, This> {
  /**
   * Rejects the calls that wait with `CancelledError`, and ends the current
   * interval. A run goes on.
   */
  clear(): void;
}

/** Options for {@linkcode throttleAsync}. */
export interface ThrottleAsyncOptions<Args extends unknown[] = unknown[]>
  extends
    ThrottleOptions,
    Pick<DebounceAsyncOptions<Args>, "combine" | "context"> {}

/** With `context: true`, `fn` gets a context before the arguments. */
export function throttleAsync<Args extends unknown[], R, This = unknown>(
  fn: (this: This, context: Context, ...args: Args) => R,
  interval: number,
  options: NoInfer<ThrottleAsyncOptions<Args>> & { context: true },
): ThrottledAsyncFunction<Args, Awaited<R>, This>;
/**
 * Like `throttle`, but each call gets a promise of the run that served it. Runs
 * never overlap, and the interval counts from the start of each. `fn` gets the
 * `this` of the last call. A call that `trailing: false` drops gets the outcome
 * of the latest run or, if that was aborted, waits for the interval to end.
 *
 * A call through `with({ signal })` rejects with the signal's reason, and the
 * others are still served; its arguments stay merged. When the last caller has
 * left, the run is dropped or its context aborts. Once `options.signal` aborts,
 * every call rejects with its reason.
 *
 * @example
 * ```ts
 * import { throttleAsync } from "@weft/async/throttle-async";
 * import { assertEquals } from "@std/assert";
 *
 * const save = throttleAsync((version: number) => version, 5, {
 *   leading: false,
 * });
 * assertEquals(await Promise.all([save(1), save(2)]), [2, 2]);
 * ```
 */
export function throttleAsync<Args extends unknown[], R, This = unknown>(
  fn: (this: This, ...args: Args) => R,
  interval: number,
  options?: NoInfer<ThrottleAsyncOptions<Args>> & { context?: false },
): ThrottledAsyncFunction<Args, Awaited<R>, This>;
export function throttleAsync(
  fn: unknown,
  interval: number,
  options: ThrottleAsyncOptions = {},
): unknown {
  const parent = scopeOf(options);
  const schedule = throttleSchedule(interval, options);
  return delayAsyncCalls(fn as Callee, schedule, parent, options);
}
