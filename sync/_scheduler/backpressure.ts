// How many calls may wait at external limiters. Those limiters know nothing of
// priorities or keys, and a call holds its slots while it waits there. So most calls
// stay in our lines, and only a few go ahead.

import type { Call } from "./call.ts";
import type { Counts } from "./counts.ts";
import type { ExternalLimiter } from "./limit_plan.ts";
import type { LimitSet } from "./limit_set.ts";

/** How many calls of a scheduler may wait. */
export interface WaitingOptions {
  readonly maxWaiting: number;
  /** Whether the limiters that it shares count its calls against their `maxWaiting`. */
  readonly countsAtLimiters?: boolean;
  // A `Policy` passes in this file's functions of these names. A `TaskQueue` needs
  // neither, so they stay out of its bundle.
  keyHasRoom?(call: Call): boolean;
  shedsLoad?(limiters: readonly ExternalLimiter[]): boolean;
}

/** Enough to hide a round trip to Redis. */
const MOST_AT_LIMITERS = 8;

/** The share of all slots that the calls of one key may hold while they wait there. */
const SHARE_OF_SLOTS = 1 / 8;

/** A rate is counted only after the limiters, so it must have room for all there. */
function ratesHaveRoom(
  call: Call,
  { rates }: LimitSet,
  { external }: Readonly<Counts>,
): boolean {
  return rates.every((rate) =>
    rate.fitsMany(call.options.weight, external + 1)
  );
}

/** Whether a limiter refuses calls past its `maxWaiting`, and so has to see them all. */
export function shedsLoad(limiters: readonly ExternalLimiter[]): boolean {
  return limiters.some(({ traits }) => traits.shedsLoad?.());
}

/** Whether the first call of a key may join the others of its key at the limiters. */
export function keyHasRoom(call: Call): boolean {
  const { owner, limits, counts, external } = call.lane;
  const slots = owner.limits.limits.concurrency;
  const most = Math.min(slots * SHARE_OF_SLOTS, MOST_AT_LIMITERS);
  return (counts.external < most || shedsLoad(external)) &&
    ratesHaveRoom(call, limits!, counts);
}

/** Whether a call may join those of all keys at the limiters. */
export function allHaveRoom(
  call: Call,
  { maxWaiting, shedsLoad }: WaitingOptions,
  isLimiterFailing: boolean,
): boolean {
  const { limits, counts } = call.lane.owner;
  const sendsAll = isLimiterFailing || shedsLoad?.(limits.plan.external);
  return counts.external < maxWaiting &&
    (sendsAll || counts.atOuterLimiter < MOST_AT_LIMITERS) &&
    ratesHaveRoom(call, limits, counts);
}
