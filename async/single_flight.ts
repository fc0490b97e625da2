import { cancellable } from "../_internal/shared_call.ts";
import { InFlightCalls } from "./_in_flight.ts";
import type { AbortOptions, Context } from "./types.ts";

/** What {@linkcode singleFlight} returns. */
export interface SingleFlightFunction<
  Args extends unknown[],
  T,
  This = unknown,
> {
  /** Joins the pending run of the same key, or starts one. */
  (this: This, ...args: Args): Promise<T>;
  /** The same function, for a caller who leaves when the signal aborts. */
  with(options?: AbortOptions): (this: This, ...args: Args) => Promise<T>;
  /** Whether a call with these arguments would join a pending run. */
  has(...args: Args): boolean;
}

/** Options for {@linkcode singleFlight}. */
export interface SingleFlightOptions<Args extends unknown[] = unknown[]> {
  /**
   * Gives the key of a call. Keys are compared as those of a `Map` are.
   *
   * @default {stableKey}
   */
  key?: (...args: Args) => unknown;
  /**
   * Call `fn(context, ...args)`.
   *
   * @default {false}
   */
  context?: boolean;
}

/** With `context: true`, `fn` gets a context before the arguments. */
export function singleFlight<Args extends unknown[], R, This = unknown>(
  fn: (this: This, context: Context, ...args: Args) => R,
  options: NoInfer<SingleFlightOptions<Args>> & { context: true },
): SingleFlightFunction<Args, Awaited<R>, This>;
/**
 * Makes a function whose calls with the same key share one run of `fn` for as
 * long as it is pending. The run has the `this` and the async context of the
 * call that started it; `this` is no part of the key.
 *
 * A call through `with({ signal })` rejects with the signal's reason, and the
 * others are still served. When the last caller has left, the run's context
 * aborts. A run with no context goes on, and can still be joined.
 *
 * @example
 * ```ts
 * import { singleFlight } from "@weft/async/single-flight";
 * import { assertEquals } from "@std/assert";
 *
 * let version = 0;
 * const refresh = singleFlight(() => Promise.resolve(++version));
 * assertEquals(await Promise.all([refresh(), refresh()]), [1, 1]);
 * assertEquals(await refresh(), 2);
 * ```
 */
export function singleFlight<Args extends unknown[], R, This = unknown>(
  fn: (this: This, ...args: Args) => R,
  options?: NoInfer<SingleFlightOptions<Args>> & { context?: false },
): SingleFlightFunction<Args, Awaited<R>, This>;
export function singleFlight(
  fn: unknown,
  options: SingleFlightOptions = {},
): unknown {
  const inFlight = new InFlightCalls(fn, options);
  return cancellable((self, args, parent) => {
    const key = inFlight.keyOf(args);
    return inFlight.join(key, parent) ??
      inFlight.start(key, self, args, parent);
  }, { has: (...args: unknown[]) => inFlight.byKey.has(inFlight.keyOf(args)) });
}
