// The time, which goes on whatever becomes of `performance.now`. Tests swap that
// for a fake, or reset it, under objects that outlive them.

import { ON_WORKERD } from "./workerd.ts";

/** No clock runs this far between two readings: it has changed its origin. */
const LEAP = 1e12;
/** At most this much passes at a change, which keeps the sums small enough to be exact. */
const MOST_PASSED = 2 ** 31;

/** What {@linkcode now} knows of the clock that it last read. */
export const clock: {
  /** Changes whenever the clock was swapped, or has gone back. */
  epoch: number;
  source?: typeof performance;
  read?: () => number;
  timers?: unknown;
  offset: number;
  last: number;
} = { epoch: 0, offset: 0, last: 0 };

/** Milliseconds on a clock that never goes back. */
export function now(): number {
  const source = performance;
  const time = source.now() + clock.offset;
  const step = time - clock.last;
  if (source.now === clock.read && step < LEAP) {
    if (step >= 0) return clock.last = time;
    // Each request has a clock of its own there, which may lag behind another's.
    if (ON_WORKERD) return clock.last;
  }
  return changeTo(source);
}

/** Goes on with `source`, and counts what has passed unseen on either clock. */
function changeTo(source: typeof performance): number {
  const { offset } = clock;
  let { last } = clock;
  try {
    const unseen = clock.read!.call(clock.source) + offset - last;
    if (unseen > 0) last += Math.min(unseen, MOST_PASSED);
  } catch {
    // There was none, or it is a fake that has been shut down.
  }
  // A new fake starts at 0, so all that it shows has passed. With the same timers
  // it may be the same clock behind a spy: then no more than the two differ by.
  const reading = source.now();
  const difference = Math.floor(Math.abs(reading + offset - last));
  const most = clock.timers === setTimeout ? difference : Infinity;
  last += Math.max(Math.min(reading, most, MOST_PASSED), 0);
  clock.epoch++;
  clock.source = source;
  clock.read = source.now;
  clock.timers = setTimeout;
  // A whole number, so that a fake clock's readings stay exact.
  clock.offset = Math.ceil(last - reading);
  return clock.last = reading + clock.offset;
}
