import {
  checkDuration,
  checkFunction,
  checkOptions,
} from "../_internal/check.ts";
import { Job } from "../_internal/job.ts";
import { scopeOf } from "../_internal/scope.ts";
import { wrap } from "../_internal/wrap.ts";
import type { Task } from "../async/types.ts";
import { isLimiter, weightOf } from "./_admission.ts";
import { Pacer, pacers } from "./_pacer.ts";
import type { Limiter, WeightOptions } from "./limiter.ts";

/** Options for {@linkcode RateLimiter}. */
export interface RateLimiterOptions {
  /** The most starts in any window. */
  limit: number;
  /** The length of the window, in milliseconds. */
  interval: number;
  /**
   * Keep starts at least `interval / limit` apart, so that there is no burst.
   * Timers count whole milliseconds, so this gives at most 1,000 a second.
   *
   * @default {false}
   */
  even?: boolean;
  /**
   * How many calls may wait. Further ones reject with a `QueueFullError`.
   *
   * @default {Infinity}
   */
  maxWaiting?: number;
}

/**
 * Limits how often work starts: no window of `interval` milliseconds ever holds
 * more than `limit` starts. Callers are served strictly in order.
 *
 * A call that is cancelled while it waits rejects with the signal's reason and
 * uses none of the rate.
 *
 * @example
 * ```ts
 * import { RateLimiter } from "@weft/async/rate-limiter";
 * import { assertEquals } from "@std/assert";
 *
 * const limiter = new RateLimiter({ limit: 2, interval: 60_000 });
 * assertEquals(await limiter.run(() => "first"), "first");
 * assertEquals(limiter.tryAcquire(), true);
 * assertEquals(limiter.tryAcquire(), false);
 * ```
 */
export class RateLimiter implements Limiter {
  readonly #pacer: Pacer;

  /** Makes a limiter with its whole rate unused. */
  constructor(options: RateLimiterOptions) {
    pacers.set(this, this.#pacer = new Pacer(options));
  }

  /** How many calls wait. */
  get waiting(): number {
    return this.#pacer.waiting;
  }

  /** Waits for a start, and counts it. A cancelled call counts nothing. */
  acquire(options?: WeightOptions): Promise<void> {
    return new Promise((resolve, reject) => {
      const parent = scopeOf(options);
      const weight = weightOf(options, this.#pacer.limit);
      this.#pacer.admit(weight, parent, reject, resolve);
    });
  }

  /** Counts a start if that needs no wait and overtakes nobody. */
  tryAcquire(options: Pick<WeightOptions, "weight"> = {}): boolean {
    checkOptions(options);
    return this.#pacer.tryPass(weightOf(options, this.#pacer.limit));
  }

  /**
   * Runs `task` when the rate allows, and counts the moment that it starts.
   * A cancelled call rejects at once, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: WeightOptions): Promise<T> {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const parent = scopeOf(options);
      const weight = weightOf(options, this.#pacer.limit);
      const start = () => new Job(parent, resolve, reject).start(task);
      this.#pacer.admit(weight, parent, reject, start);
    });
  }

  /**
   * Lets nothing start for `ms` milliseconds, as after a 429. It never shortens
   * an earlier pause.
   */
  pauseFor(ms: number): void {
    checkDuration("ms", ms);
    this.#pacer.hold(ms);
  }
}

/**
 * Makes a function that calls `fn` within a rate: that of the limiter given, or
 * of a new {@linkcode RateLimiter} with the options given. No call is dropped.
 * Its calls take no signal; to cancel one, use the limiter's `run`.
 *
 * @example
 * ```ts
 * import { withRateLimit } from "@weft/async/rate-limiter";
 * import { assertEquals } from "@std/assert";
 *
 * const double = withRateLimit((n: number) => n * 2, { limit: 2, interval: 5 });
 * assertEquals(await Promise.all([double(1), double(2), double(3)]), [2, 4, 6]);
 * ```
 */
export function withRateLimit<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
  limiterOrOptions: Limiter | RateLimiterOptions,
): (this: This, ...args: Args) => Promise<Awaited<R>> {
  const limiter = isLimiter(limiterOrOptions)
    ? limiterOrOptions
    : new RateLimiter(limiterOrOptions);
  return wrap(fn, (task) => limiter.run(task));
}
