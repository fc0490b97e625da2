import {
  checkBoolean,
  checkInteger,
  checkLimit,
  checkOptions,
  checkPeriod,
  invalid,
} from "../../_internal/check.ts";

/** One rate. */
export interface RateOptions {
  /** The most starts in any window, or what a bucket gains in one. */
  limit: number;
  /** The length of the window, in milliseconds. */
  interval: number;
  /** Names what the rate counts, such as `"tokens"`, for a `weight` to give. */
  unit?: string;
  /**
   * Makes the rate a token bucket, which holds this much, starts full, and refills
   * steadily at `limit` an `interval`. Not with `even`.
   */
  burst?: number;
  /**
   * Keep starts at least `interval / limit` apart, so that there is no burst.
   * Timers count whole milliseconds, so this gives at most 1,000 a second.
   *
   * @default {false}
   */
  even?: boolean;
}

/** Options for a `RateLimiter` of one rate. */
export interface RateLimiterOptions extends RateOptions {
  /**
   * How many calls may wait. Further ones reject with a `QueueFullError`.
   *
   * @default {Infinity}
   */
  maxWaiting?: number;
}

/** Accepts a rate, and gives a frozen copy with only the options that are set. */
export function checkedRate(options: RateOptions): Readonly<RateOptions> {
  checkOptions(options);
  const { limit, interval, unit, burst, even = false } = options;
  checkLimit("limit", limit);
  checkPeriod("interval", interval);
  checkBoolean("even", even);
  const rate: RateOptions = { limit, interval };
  if (unit !== undefined) {
    if (typeof unit !== "string" || unit === "") {
      throw invalid("unit", "a name", unit);
    }
    rate.unit = unit;
  }
  if (burst !== undefined) {
    checkInteger("burst", burst);
    if (even) throw invalid("burst", 'none when "even" is true', burst);
    rate.burst = burst;
  }
  if (even) rate.even = even;
  return Object.freeze(rate);
}

/** Accepts a list of rates, as {@linkcode checkedRate} does one. */
export function checkedRates(
  rates: readonly RateLimiterOptions[],
  name = "rates",
): Readonly<RateOptions>[] {
  if (rates.length === 0) {
    throw invalid(name, "at least one rate", 0, RangeError);
  }
  return Array.from(rates, (rate, index) => {
    checkOptions(rate, `${name}[${index}]`);
    if ("run" in rate) {
      throw invalid(`${name}[${index}]`, "a rate's options", rate);
    }
    if (rate.maxWaiting === undefined) return checkedRate(rate);
    const expected = "none in a list (set it beside the list)";
    throw invalid(`${name}[${index}].maxWaiting`, expected, rate.maxWaiting);
  });
}

/** Sums of fractions drift. An amount fits if it is over by less than this. */
export const TOLERANCE = 1e-9;

/** What one start counted against one rate. */
export interface Start {
  readonly time: number;
  amount: number;
}

/** The arithmetic of one rate. It reads no clock, and knows of no waiter. */
export interface Meter {
  readonly rate: Readonly<RateOptions>;
  /** The most that one call may count. */
  readonly capacity: number;
  /** When it will have forgotten every start so far. */
  readonly evictableAt: number;
  /** How much could start at `time`. */
  available(time: number): number;
  /** 0 if `amount` may start at `time`; otherwise the ms until it is worth asking again. */
  delay(amount: number, time: number): number;
  count(start: Start): void;
  /** Changes what a start counted to `amount`. */
  settle(start: Start, amount: number, time: number): void;
  /** Takes another rate of the same kind, and keeps what it has counted. */
  update(rate: Readonly<RateOptions>, time: number): void;
  /** Starts that would bring a new meter to the same state, oldest first. */
  history(time: number): Start[];
}
