import { checkLimit, checkOptions, invalid } from "../../_internal/check.ts";
import { isThenable } from "../../_internal/promise.ts";
import {
  type Circuit,
  type CircuitBreakerOptions,
  type CircuitPlan,
  circuits,
  planCircuit,
} from "../../async/_circuit.ts";
import type { CircuitBreaker } from "../../async/circuit_breaker.ts";
import {
  type AdaptiveOptions,
  type AdaptivePlan,
  planAdaptive,
} from "../_adaptive/adaptive_rate.ts";
import { isLimiter } from "../_limits/checks.ts";
import {
  checkedRate,
  checkedRates,
  type RateLimiterOptions,
  type RateOptions,
} from "../_limits/meter.ts";
import { ownLimiter } from "../_limits/traits.ts";
import type { Rate } from "../_limits/rate.ts";
import { remoteLimiters } from "../_limits/remote_limiters.ts";
import type { Slots } from "../_limits/slots.ts";
import type { Limiter } from "../limiter.ts";

/** The limits of a `Policy`: over all its calls or, in `perKey`, for one key. */
export interface LimitOptions {
  /** How many attempts may run at once, or a limiter that decides. */
  concurrency?: number | Limiter;
  /**
   * How often attempts may start: a rate, a limiter that decides, or a list of
   * either. The rates and our own limiters are all taken at one instant. Any other
   * limiter is passed afterwards, in the order given, with the call's weight.
   */
  rateLimit?: RateLimiterOptions | Limiter | readonly (RateOptions | Limiter)[];
  /** A circuit breaker, or the options for a new one. */
  breaker?: CircuitBreakerOptions | CircuitBreaker;
  /**
   * Finds the speed that the other side accepts, under any limits given. A throttled
   * call slows the others down, and is made again without spending an attempt.
   *
   * @default {false}
   */
  adaptive?: boolean | AdaptiveOptions;
}

/** Accepts an object that can be the {@linkcode LimitOptions} of a key. */
export function checkLimitOptions(name: string, options: LimitOptions): void {
  checkOptions(options, name);
  // None of these has any of the options, and each would quietly set no limit.
  if (
    isLimiter(name, options) || isThenable(options) ||
    Array.isArray(options) || "limit" in options
  ) {
    throw invalid(name, "options such as { concurrency, rateLimit }", options);
  }
}

/** A semaphore, and how many of its slots one call takes. */
export interface SlotClaim {
  readonly limit: Slots;
  readonly weight: number;
}

/** Checked {@linkcode LimitOptions}, from which the limits of many keys are made. */
export class LimitPlan {
  // What each `LimitSet` makes for itself.
  concurrency: number | undefined;
  rates: Readonly<RateOptions>[] | undefined;
  maxWaitingForRate: number = Infinity;
  breaker: CircuitPlan | undefined;
  readonly adaptive: AdaptivePlan | undefined;
  /** The limiters that the user made, with the slots that a call takes of each. */
  readonly shared: Map<Slots | Rate, number> = new Map();
  sharedCircuit: Circuit | undefined;
  /** The limiters that are not ours, given as `concurrency` and as `rateLimit`. */
  readonly slotLimiters: Limiter[] = [];
  readonly rateLimiters: Limiter[] = [];

  /** Whether it outlives any key, and so the limiters that the user made do too. */
  lasts = false;

  get hasLimiters(): boolean {
    return this.slotLimiters.length + this.rateLimiters.length > 0;
  }

  /** `prefix` goes before the name of a bad option. */
  constructor(options: LimitOptions, prefix = "") {
    const { concurrency, rateLimit, breaker, adaptive } = options;
    this.adaptive = planAdaptive(`${prefix}adaptive`, adaptive);
    if (isLimiter(`${prefix}concurrency`, concurrency)) {
      this.#share(concurrency, this.slotLimiters);
    } else if (concurrency !== undefined) {
      checkLimit(`${prefix}concurrency`, concurrency);
      this.concurrency = concurrency;
    }
    if (rateLimit !== undefined) {
      this.#planRates(`${prefix}rateLimit`, rateLimit);
    }
    if (breaker !== undefined) this.#planBreaker(`${prefix}breaker`, breaker);
  }

  /** Whether a limiter that is not ours may count `unit`. Only a Redis one says. */
  limitersMayCount(unit: string): boolean {
    return [...this.slotLimiters, ...this.rateLimiters]
      .some((limiter) => remoteLimiters.get(limiter)?.counts(unit) ?? true);
  }

  /** Passes a pause to the limiters that other processes share, and says if any has. */
  sharePause(ms: number): boolean {
    const sharers = this.rateLimiters
      .flatMap((limiter) => remoteLimiters.get(limiter)?.sharePause ?? []);
    for (const share of sharers) share(ms);
    return sharers.length > 0;
  }

  #planRates(
    name: string,
    given: NonNullable<LimitOptions["rateLimit"]>,
  ): void {
    checkOptions(given, name);
    if (isLimiter(name, given)) return this.#share(given, this.rateLimiters);
    if (!Array.isArray(given)) {
      const { maxWaiting = Infinity } = given as RateLimiterOptions;
      this.rates = [checkedRate(given as RateLimiterOptions)];
      checkLimit("maxWaiting", maxWaiting, 0);
      this.maxWaitingForRate = maxWaiting;
      return;
    }
    const rates: RateOptions[] = [];
    for (const [index, item] of given.entries()) {
      checkOptions(item, `${name}[${index}]`);
      if (isLimiter(name, item)) this.#share(item, this.rateLimiters);
      else rates.push(item);
    }
    if (rates.length > 0) this.rates = checkedRates(rates, name);
  }

  #planBreaker(name: string, given: object): void {
    checkOptions(given, name);
    this.sharedCircuit = circuits.get(given);
    if (this.sharedCircuit) return;
    // A limiter has none of the options, and would quietly give the defaults.
    if (isLimiter(name, given)) {
      throw invalid(name, "a CircuitBreaker or its options", given);
    }
    this.breaker = planCircuit(given);
  }

  #share(limiter: Limiter, others: Limiter[]): void {
    const own = ownLimiter(limiter);
    if (own) this.shared.set(own.limit as Slots | Rate, own.slots);
    else others.push(limiter);
  }
}
