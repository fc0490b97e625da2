// Whose fault a refusal is. It is a strike against the call only if the server is up,
// and accepts other calls. How many strikes end a call depends on how many the
// unluckiest good calls have had.

import type { Controller } from "./controller.ts";

const { max, min } = Math;

/** A call ends at this many strikes, where a limit may have caused them. */
const MOST_STRIKES = 5;
/** For each strike that a call has lately outlived, others may have this many more. */
const STRIKES_PER_LUCK = 2;
/** That is remembered for about this many accepted calls. */
const LUCK_CALLS = 500;
/** The wait after a strike starts at this, and doubles up to the longest. */
const FIRST_BACKOFF = 250;
const LONGEST_BACKOFF = 5000;

/** What is known of a call. */
export interface Suspect {
  readonly attempt: number;
  /** The attempts that its `retry` allows. */
  readonly maxAttempts: number;
  /** The failures that may be its own fault, and when the last one was. */
  strikes: number;
  struckAt?: number;
  wasThrottled?: boolean;
}

/**
 * What becomes of a refused call: it is sent again after so many ms and spends no
 * attempt; it is parked until it is to be a probe, or another call is accepted; it
 * spends an attempt, as after any failure; or it ends.
 */
export type RetryVerdict = number | "park" | "spend" | "end";

export function onAccepted(call: Suspect, controller: Controller): void {
  controller.luck = max(controller.luck * (1 - 1 / LUCK_CALLS), call.strikes);
}

/** `hasCompany` says that other calls are under way. */
export function judge(
  call: Suspect,
  throttled: boolean,
  hasCompany: boolean,
  { outage, pace, acceptedAt, luck }: Controller,
  time: number,
): RetryVerdict {
  // Failures of another kind are no reason to expect that it is always throttled.
  if (throttled && !call.wasThrottled) call.strikes = min(call.strikes, 1);
  call.wasThrottled ||= throttled;
  const { strikes, maxAttempts, struckAt = -Infinity } = call;
  const isLast = call.attempt >= maxAttempts;
  // In thin traffic an outage is slow to show, so a last attempt waits if others fail.
  const mayBeOutage = throttled || isLast && hasCompany && pace.alarm.run > 1;
  const isUnproven = mayBeOutage && struckAt > acceptedAt ||
    throttled && strikes > 0 && outage.phase === "parking";
  if (outage.phase === "down" || isUnproven) return strikes > 0 ? "park" : 0;
  // Where alarms go on, the limit is as likely a cause as the call.
  call.strikes += strikes > 0 && pace.cutAt > struckAt ? 1 / 2 : 1;
  call.struckAt = time;
  const least = pace.rate < Infinity ? MOST_STRIKES : 0;
  const most = throttled ? MOST_STRIKES : max(maxAttempts, least);
  const isOut = call.strikes >= most + STRIKES_PER_LUCK * Math.round(luck);
  if (!throttled && (isOut || !isLast)) return "spend";
  const backoff = min(FIRST_BACKOFF * 2 ** (call.strikes - 1), LONGEST_BACKOFF);
  return isOut ? "end" : backoff * (1 + Math.random()) / 2;
}
