import { scopeOf } from "../_internal/scope.ts";
import type { Callee } from "../_internal/shared_call.ts";
import { debounceSchedule } from "./_schedule.ts";
import { delayAsyncCalls } from "./_delayed_async_call.ts";
import type { DebounceOptions } from "./debounce.ts";
import type { AbortOptions, Context } from "./types.ts";

/** What {@linkcode debounceAsync} returns. */
export interface DebouncedAsyncFunction<
  Args extends unknown[],
  T,
  This = unknown,
> {
  /** Asks for a run, and gives the outcome of the run that serves the call. */
  (this: This, ...args: Args): Promise<T>;
  /** The same function, for a caller who leaves when the signal aborts. */
  with(options?: AbortOptions): (this: This, ...args: Args) => Promise<T>;
  /** Rejects the calls that wait with `CancelledError`. A run goes on. */
  clear(): void;
  /** Serves the calls that wait now, or as soon as the current run has ended. */
  flush(): void;
  /** Whether a call waits for its run to start. */
  readonly pending: boolean;
}

/** Options for {@linkcode debounceAsync}. */
export interface DebounceAsyncOptions<Args extends unknown[] = unknown[]>
  extends DebounceOptions {
  /**
   * Merges a call's arguments into those that wait. By default the last win.
   * If it throws, that call alone rejects.
   */
  combine?: (pendingArgs: Args, nextArgs: Args) => Args;
  /**
   * Call `fn(context, ...args)`.
   *
   * @default {false}
   */
  context?: boolean;
}

/** With `context: true`, `fn` gets a context before the arguments. */
export function debounceAsync<Args extends unknown[], R, This = unknown>(
  fn: (this: This, context: Context, ...args: Args) => R,
  wait: number,
  options: NoInfer<DebounceAsyncOptions<Args>> & { context: true },
): DebouncedAsyncFunction<Args, Awaited<R>, This>;
/**
 * Like `debounce`, but each call gets a promise of the run that served it. Runs
 * never overlap: one that falls due waits for the one before, and takes in the
 * calls made meanwhile. `fn` gets the `this` of the last call. A call that
 * `trailing: false` drops gets the outcome of the latest run or, if that was
 * aborted, waits for the burst to end.
 *
 * A call through `with({ signal })` rejects with the signal's reason, and the
 * others are still served; its arguments stay merged. When the last caller has
 * left, the run is dropped or its context aborts. Once `options.signal` aborts,
 * every call rejects with its reason.
 *
 * @example
 * ```ts
 * import { debounceAsync } from "@weft/async/debounce-async";
 * import { assertEquals } from "@std/assert";
 *
 * const add = debounceAsync((amount: number) => `Added ${amount}`, 5, {
 *   combine: ([sum], [amount]) => [sum + amount],
 * });
 * assertEquals(await Promise.all([add(1), add(2)]), ["Added 3", "Added 3"]);
 * ```
 */
export function debounceAsync<Args extends unknown[], R, This = unknown>(
  fn: (this: This, ...args: Args) => R,
  wait: number,
  options?: NoInfer<DebounceAsyncOptions<Args>> & { context?: false },
): DebouncedAsyncFunction<Args, Awaited<R>, This>;
export function debounceAsync(
  fn: unknown,
  wait: number,
  options: DebounceAsyncOptions = {},
): unknown {
  const parent = scopeOf(options);
  const schedule = debounceSchedule(wait, options);
  return delayAsyncCalls(fn as Callee, schedule, parent, options);
}
