// The arguments that `RateLimiter` and `RedisRateLimiter` both take.

import { checkLimit, checkOptions, invalid } from "../../_internal/check.ts";
import {
  checkedRate,
  checkedRates,
  type RateLimiterOptions,
  type RateOptions,
} from "./meter.ts";

/** What a rate limiter is set to, checked. */
export interface RateSettings {
  readonly rates: readonly Readonly<RateOptions>[];
  readonly maxWaiting: number;
}

/** Accepts the arguments of a constructor. */
export function checkedSettings(
  given: RateLimiterOptions | readonly RateOptions[],
  options: Pick<RateLimiterOptions, "maxWaiting">,
): RateSettings {
  const isList = Array.isArray(given);
  const rates = isList
    ? checkedRates(given)
    : [checkedRate(given as RateOptions)];
  checkOptions(options);
  const { maxWaiting = options.maxWaiting ?? Infinity } = isList
    ? options
    : given as RateLimiterOptions;
  checkLimit("maxWaiting", maxWaiting, 0);
  return { rates, maxWaiting };
}

/** Accepts the argument of `update`, and gives what follows from it. */
export function updatedSettings(
  { rates, maxWaiting: before }: RateSettings,
  options: Partial<RateLimiterOptions> | readonly RateOptions[],
): RateSettings {
  if (Array.isArray(options)) {
    return { rates: checkedRates(options), maxWaiting: before };
  }
  checkOptions(options);
  const given = options as RateLimiterOptions;
  const { maxWaiting = before } = given;
  checkLimit("maxWaiting", maxWaiting, 0);
  // Of several rates, it changes the one with its unit, and so drops no other.
  const [current, ...others] = rates.length === 1
    ? rates
    : rates.filter(({ unit }) => unit === given.unit);
  if (!current || others.length > 0) {
    throw invalid("options", "a list, or the unit of one rate", options);
  }
  const { limit = current.limit, interval = current.interval } = given;
  const isWhole = given.limit !== undefined && given.interval !== undefined;
  const changed = checkedRate(
    isWhole ? given : { ...current, ...given, limit, interval },
  );
  return {
    rates: rates.map((other) => other === current ? changed : other),
    maxWaiting,
  };
}
