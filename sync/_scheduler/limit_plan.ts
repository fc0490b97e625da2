import { checkLimit, checkOptions } from "../../_internal/check.ts";
import { isLimiter } from "../_limits/checks.ts";
import {
  checkedRate,
  checkedRates,
  type RateLimiterOptions,
  type RateOptions,
} from "../_limits/meter.ts";
import type { Rate } from "../_limits/rate.ts";
import type { Slots } from "../_limits/slots.ts";
import { type LimiterTraits, traitsOf } from "../_limits/traits.ts";
import type { Limiter } from "../limiter.ts";
import type { Guard } from "./guard.ts";

type RateLimitOption =
  | RateLimiterOptions
  | Limiter
  | readonly (RateOptions | Limiter)[];

/** The options that a `TaskQueue` and a `Policy` have in common. */
interface PlanOptions {
  readonly concurrency?: number | Limiter | undefined;
  readonly rateLimit?: RateLimitOption | undefined;
}

/** A limiter that cannot be reserved, and is passed by calling its `run`. */
export interface ExternalLimiter {
  readonly limiter: Limiter;
  readonly traits: LimiterTraits;
  /** Whether it was given as `concurrency`, and not as `rateLimit`. */
  readonly takesSlot: boolean;
}

/** Checked limits, from which the `LimitSet` of one key or of many is made. */
export class LimitPlan {
  // What each `LimitSet` makes for itself.
  concurrency: number | undefined;
  rates: Readonly<RateOptions>[] | undefined;
  maxWaitingForRate: number = Infinity;
  /** The limits inside our own limiters, with the slots that a call takes of each. */
  readonly shared: Map<Slots | Rate, number> = new Map();
  readonly external: ExternalLimiter[] = [];
  /** Whether it outlives any key, and so the limiters that the user made do too. */
  declare lasts?: boolean;

  /** `prefix` goes before the name of a bad option. */
  constructor({ concurrency, rateLimit }: PlanOptions, prefix = "") {
    if (isLimiter(`${prefix}concurrency`, concurrency)) {
      this.#addLimiter(concurrency, true);
    } else if (concurrency !== undefined) {
      checkLimit(`${prefix}concurrency`, concurrency);
      this.concurrency = concurrency;
    }
    if (rateLimit !== undefined) {
      this.#planRates(`${prefix}rateLimit`, rateLimit);
    }
  }

  /** Makes the guards of one `LimitSet`. `outer` has those over all keys. */
  createGuards?(outer: readonly Guard[]): Guard[];

  #planRates(name: string, given: RateLimitOption): void {
    checkOptions(given, name);
    if (isLimiter(name, given)) return this.#addLimiter(given);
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
      if (isLimiter(name, item)) this.#addLimiter(item);
      else rates.push(item);
    }
    if (rates.length > 0) this.rates = checkedRates(rates, name);
  }

  #addLimiter(limiter: Limiter, takesSlot = false): void {
    const traits = traitsOf(limiter);
    if (traits.run === limiter.run) {
      this.shared.set(traits.limit as Slots | Rate, traits.slots ?? 1);
    } else this.external.push({ limiter, traits, takesSlot });
  }
}
