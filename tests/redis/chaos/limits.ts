// The limits that the processes share, and how they call each.
import type { RateOptions } from "../../../sync/rate_limiter.ts";
import * as current from "../../../sync/redis/mod.ts";
import * as released from "../release/mod.js";

export const RELEASES = { current, released };
export type Release = keyof typeof RELEASES;

const HOUR = 3_600_000;

/** A semaphore if it has `max`, and a rate limiter if it has `rates`. */
export interface Limit {
  max?: number;
  lease?: number;
  rates?: RateOptions[];
  /** The greatest `weight` of a call, of `unit` if there is one. */
  heaviest?: number;
  unit?: string;
  /** Whether `run` gives an `actualWeight`, which may be anything up to this. */
  heaviestActual?: number;
  /** Whether callers call `pauseFor` now and then. */
  pauses?: boolean;
  /** Whether each process keeps changing its `max` or `limit`, down to half. */
  changes?: boolean;
  maxWaiting?: number;
  /** Whether all callers stay away for most of each second, so that keys expire. */
  sporadic?: boolean;
  /**
   * Who calls it, if not every worker. Residents are never killed, so whatever
   * is missing from their limits was lost to a live process. A visitor makes one
   * call and quits.
   */
  only?: "residents" | "visitors";
  /** Whether the released code refuses or ignores one of its options. */
  isNew?: boolean;
}

const perHour = (limit: number) => [{ limit, interval: HOUR }];

export const LIMITS: Record<string, Limit> = {
  "mutex": { max: 1, lease: 1000 },
  "slots": { max: 3, lease: 1000 },
  "sporadic mutex": { max: 1, lease: 300, sporadic: true },
  // No renewal and no expiry will mend a lost slot or a lost message.
  "slots with a long lease": { max: 2, lease: HOUR, only: "residents" },
  "window": { rates: [{ limit: 8, interval: 200 }], pauses: true },
  "tight quota": { rates: perHour(30) },
  "ample quota": { rates: perHour(300), only: "residents" },
  "visitors' quota": { rates: perHour(1), only: "visitors" },
  "weighted slots": { max: 5, lease: 1000, heaviest: 4, isNew: true },
  "weighted slots with a long lease": {
    max: 4,
    lease: HOUR,
    heaviest: 3,
    only: "residents",
    isNew: true,
  },
  "changing slots with a long lease": {
    max: 4,
    lease: HOUR,
    heaviest: 2,
    changes: true,
    maxWaiting: 2,
    only: "residents",
    isNew: true,
  },
  "changing window": {
    rates: [{ limit: 10, interval: 200 }],
    heaviest: 2,
    changes: true,
    maxWaiting: 2,
    isNew: true,
  },
  "weighted window": {
    rates: [{ limit: 20, interval: 200 }],
    heaviest: 5,
    isNew: true,
  },
  "bucket of one": {
    rates: [{ limit: 4, interval: 100, burst: 1 }],
    isNew: true,
  },
  "bucket": {
    rates: [{ limit: 40, interval: 1000, burst: 5 }],
    pauses: true,
    isNew: true,
  },
  "two windows": {
    rates: [
      { limit: 10, interval: 200 },
      { limit: 600, interval: 300, unit: "tokens" },
    ],
    unit: "tokens",
    heaviest: 100,
    heaviestActual: 100,
    isNew: true,
  },
  "window and bucket": {
    rates: [
      { limit: 10, interval: 200 },
      { limit: 2000, interval: 1000, burst: 300, unit: "tokens" },
    ],
    unit: "tokens",
    heaviest: 100,
    isNew: true,
  },
  "weighted quota": {
    rates: perHour(600),
    heaviest: 4,
    heaviestActual: 4,
    only: "residents",
    isNew: true,
  },
  "bucket quota": {
    rates: [{ limit: 1, interval: 24 * HOUR, burst: 600 }],
    heaviest: 4,
    heaviestActual: 4,
    only: "residents",
    isNew: true,
  },
  "visitors' bucket": {
    rates: [{ limit: 1, interval: 24 * HOUR, burst: 1 }],
    only: "visitors",
    isNew: true,
  },
};

/** Whether what is used stays used for the whole run, and so can be counted. */
export function isQuota({ rates }: Limit): boolean {
  return rates !== undefined && rates[0]!.interval >= HOUR;
}

/** The most that a rate allows at once. */
export function capacityOf({ limit, burst }: RateOptions): number {
  return burst ?? limit;
}

/** How many calls of weight 1 a limit that is unused lets through at once. */
export function roomOf({ max, rates }: Limit): number {
  return max ?? Math.min(...rates!.map(capacityOf));
}

/** The name to call, `elapsed` ms into a run. A quota takes a new one now and then. */
export function nameOf(limit: string, elapsed: number): string {
  const turn = isQuota(LIMITS[limit]!) ? Math.floor(elapsed / 10_000) : 0;
  return `${limit}/${turn}`;
}

export function makeLimiter(
  release: Release,
  client: current.RedisClient,
  name: string,
  { max, lease, rates, maxWaiting }: Limit,
) {
  const { RedisRateLimiter, RedisSemaphore } = RELEASES[release];
  if (!rates) {
    return new RedisSemaphore(client, name, { max, lease, maxWaiting });
  }
  return rates.length > 1
    ? new RedisRateLimiter(client, name, rates, { maxWaiting })
    : new RedisRateLimiter(client, name, { ...rates[0], maxWaiting });
}
