import { checkLimit } from "../_internal/check.ts";
import { wrap } from "../_internal/wrap.ts";
import { leaseSlots } from "./_limits/leased_limit.ts";
import { isLimiter } from "./_limits/checks.ts";
import { LockSlots } from "./_limits/lock_slots.ts";
import type { Limiter } from "./limiter.ts";

/** What {@linkcode withConcurrency} makes. */
export interface LimitedFunction<This, Args extends unknown[], R> {
  /** Calls the function when the limit allows. */
  (this: This, ...args: Args): Promise<R>;
  /** How many calls of this function run. */
  readonly running: number;
  /** How many calls of this function have yet to start. */
  readonly waiting: number;
}

/**
 * Makes a function that calls `fn` at most `max` times at once, in order, or
 * behind a limiter that other work may share. Its calls take no signal; to
 * cancel one, use the limiter's `run`.
 *
 * @example
 * ```ts
 * import { delay, withConcurrency } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const load = withConcurrency((id: number) => delay(1, { value: id }), 2);
 * const all = Promise.all([load(1), load(2), load(3)]);
 * assertEquals([load.running, load.waiting], [2, 1]);
 * assertEquals(await all, [1, 2, 3]);
 * ```
 */
export function withConcurrency<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
  maxOrLimiter: number | Limiter,
): LimitedFunction<This, Args, Awaited<R>> {
  const shared = isLimiter("max", maxOrLimiter);
  if (!shared) checkLimit("max", maxOrLimiter);
  const limiter = shared ? maxOrLimiter : limiterOf(maxOrLimiter);
  let running = 0;
  let waiting = 0;
  const limited = wrap(fn, async (task) => {
    // A limiter may refuse the task, or run it more than once.
    let waits = true;
    const stopWaiting = (): void => {
      if (waits) waiting--;
      waits = false;
    };
    waiting++;
    try {
      return await limiter.run(async () => {
        stopWaiting();
        running++;
        try {
          return await task();
        } finally {
          running--;
        }
      });
    } finally {
      stopWaiting();
    }
  });
  return Object.defineProperties(limited, {
    running: { get: () => running },
    waiting: { get: () => waiting },
  }) as LimitedFunction<This, Args, Awaited<R>>;
}

function limiterOf(max: number): Limiter {
  const slots = leaseSlots(new LockSlots(max));
  return { run: (task) => slots.run(task, 1, undefined) };
}
