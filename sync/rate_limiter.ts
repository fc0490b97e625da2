import {
  checkCallback,
  checkDuration,
  checkFunction,
  checkOptions,
  invalid,
} from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { Job } from "../_internal/job.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { nextArrival } from "../_internal/wait_list.ts";
import { wrap } from "../_internal/wrap.ts";
import type { Task } from "../async/types.ts";
import { isLimiter } from "./_limits/checks.ts";
import type { RateLimiterOptions, RateOptions } from "./_limits/meter.ts";
import { outerCallOf } from "./_limits/outer_call.ts";
import { describeLimiter } from "./_limits/traits.ts";
import { admit } from "./_limits/admit.ts";
import { AdjustableRate } from "./_limits/adjustable_rate.ts";
import { checkedSettings, updatedSettings } from "./_limits/rate_arguments.ts";
import {
  checkedWeight,
  checkUnits,
  unknownUnit,
  weighResult,
} from "./_limits/weight.ts";
import type {
  Limiter,
  RateWeightOptions,
  TaskWeightOptions,
  Weight,
} from "./limiter.ts";

export type { RateLimiterOptions, RateOptions } from "./_limits/meter.ts";

/**
 * Limits how often work starts: no window of `interval` milliseconds ever holds
 * more than `limit` starts, unless `burst` makes the rate a token bucket. Several
 * rates are all taken at one instant. Callers are served strictly in order.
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
 *
 * const model = new RateLimiter([
 *   { limit: 500, interval: 60_000 },
 *   { limit: 10_000, interval: 60_000, unit: "tokens" },
 * ]);
 * await model.run(() => ({ used: 300 }), {
 *   weight: { tokens: 4000 },
 *   actualWeight: (reply) => ({ tokens: reply.used }),
 * });
 * assertEquals(model.available("tokens"), 9700);
 * ```
 */
export class RateLimiter implements Limiter {
  readonly #rate: AdjustableRate;

  /** Makes a limiter of several rates, all unused. */
  constructor(
    rates: readonly RateOptions[],
    options?: Pick<RateLimiterOptions, "maxWaiting">,
  );
  /** Makes a limiter with its whole rate unused. */
  constructor(options: RateLimiterOptions);
  constructor(
    rates: RateLimiterOptions | readonly RateOptions[],
    options: Pick<RateLimiterOptions, "maxWaiting"> = {},
  ) {
    const settings = checkedSettings(rates, options);
    this.#rate = new AdjustableRate(settings.rates, settings.maxWaiting);
    describeLimiter(this, {
      run: RateLimiter.prototype.run,
      limit: this.#rate,
    });
  }

  /** How many calls wait. */
  get waiting(): number {
    return this.#rate.waiting;
  }

  /**
   * How much could start now: of `unit`, or of the rates that have none. It is 0
   * during a pause, while anyone waits, and while another rate is used up.
   */
  available(unit?: string): number {
    if (unit !== undefined) {
      if (typeof unit !== "string") throw invalid("unit", "a name", unit);
      if (!this.#rate.counts(unit)) throw unknownUnit("unit", unit);
    }
    return this.#rate.available(unit);
  }

  /** Waits for a start, and counts it. A cancelled call counts nothing. */
  acquire(options?: RateWeightOptions): Promise<void> {
    return new Promise((resolve, reject) => {
      const parent = scopeOf(options);
      admit(this.#rate, this.#weightOf(options), parent, reject, resolve);
    });
  }

  /** Counts a start if that needs no wait and overtakes nobody. */
  tryAcquire(options: Pick<RateWeightOptions, "weight"> = {}): boolean {
    checkOptions(options);
    const weight = this.#weightOf(options);
    if (!this.#rate.allows(weight)) return false;
    this.#rate.latest = nextArrival();
    this.#rate.commit(weight);
    return true;
  }

  /**
   * Runs `task` when the rate allows, and counts the moment that it starts.
   * A cancelled call rejects at once, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: TaskWeightOptions<NoInfer<T>>): Promise<T> {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const parent = scopeOf(options);
      const weight = this.#weightOf(options);
      const actualWeight = options?.actualWeight;
      checkCallback("actualWeight", actualWeight);
      const rate = this.#rate;
      admit(rate, weight, parent, reject, () => {
        const job = new Job(parent, resolve, reject);
        if (actualWeight) {
          const { receipt } = rate;
          weighResult(job, actualWeight, (actual) => {
            this.#checkUnits("actualWeight()", actual, options);
            rate.settle(receipt, actual);
            throwIfAborted(parent);
          });
        }
        job.start(task);
      });
    });
  }

  /**
   * Lets nothing start for `ms` milliseconds, as after a 429. It never shortens
   * an earlier pause.
   */
  pauseFor(ms: number): void {
    checkDuration("ms", ms);
    this.#rate.pauseFor(ms);
  }

  /**
   * Changes the rates, also for the calls that wait. Recent starts still count. A list
   * replaces them all. One rate replaces that of its unit or, if it leaves out `limit`
   * or `interval`, changes only what it gives.
   * A call whose weight can no longer fit rejects at its turn, with a `RangeError`.
   */
  update(options: Partial<RateLimiterOptions> | readonly RateOptions[]): void {
    const { rates, maxWaiting } = updatedSettings(this.#rate, options);
    this.#rate.maxWaiting = maxWaiting;
    this.#rate.update(rates);
  }

  /** Forgets every start and any pause, which lets waiting calls go on. */
  reset(): void {
    this.#rate.reset();
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "RateLimiter";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { rates, waiting, pausedFor } = this.#rate;
    return printed(this, { rates, waiting, pausedFor }, args);
  }

  /** The checked weight of a call. `options` is an object, or `undefined`. */
  #weightOf(options: RateWeightOptions | undefined): Weight {
    if (options?.weight === undefined) return 1;
    const weight = checkedWeight("weight", options.weight);
    this.#checkUnits("weight", weight, options);
    const error = this.#rate.tooHeavy(weight);
    if (error) throw error;
    return weight;
  }

  #checkUnits(name: string, weight: Weight, options: object | undefined): void {
    if (outerCallOf(options)) return;
    checkUnits(name, weight, (unit) => this.#rate.counts(unit));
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
  limiterOrOptions: Limiter | RateLimiterOptions | readonly RateOptions[],
): (this: This, ...args: Args) => Promise<Awaited<R>> {
  const limiter = isLimiter("limiter", limiterOrOptions)
    ? limiterOrOptions
    : new RateLimiter(limiterOrOptions as RateLimiterOptions);
  return wrap(fn, (task) => limiter.run(task));
}
