// Timers and the clock are looked up on each call, so that fake ones work.

import { ON_WORKERD } from "./workerd.ts";

declare const Deno: { unrefTimer(id: number): void };

/** Runtimes keep a delay in 32 bits, and fire a longer one at once. */
const LONGEST = 2 ** 31 - 1;

/** No clock runs this far between two readings: it has changed its origin. */
const LEAP = 1e12;

/** What {@linkcode now} knows of the clock that it last read. */
export const clock: {
  /** Changes whenever the clock was swapped, or has gone back. */
  epoch: number;
  source?: typeof performance;
  read?: () => number;
  offset: number;
  last: number;
} = { epoch: 0, offset: 0, last: 0 };

/**
 * Milliseconds on a clock that never jumps, even if `performance.now` does. Tests
 * swap that for a fake, or reset it, under objects that outlive them.
 */
export function now(): number {
  const source = performance;
  const time = source.now() + clock.offset;
  const step = time - clock.last;
  const isSame = source.now === clock.read;
  if (isSame && step >= 0 && step < LEAP) return clock.last = time;
  // Each request has a clock of its own there, which may lag behind another's.
  if (isSame && step < 0 && ON_WORKERD) return clock.last;
  try {
    // The time that has passed on the old clock counts, if that still tells it.
    const passed = clock.read!.call(clock.source) + clock.offset - clock.last;
    if (passed > 0 && passed < LEAP) clock.last += passed;
  } catch {
    // There was none, or it is a fake that has been shut down.
  }
  const raw = source.now();
  // A whole number, so that a fake clock's sums stay exact.
  clock.offset = Math.ceil(clock.last - raw);
  clock.epoch++;
  clock.source = source;
  clock.read = source.now;
  return clock.last = raw + clock.offset;
}

/** How a {@linkcode Timer} waits. */
export interface TimerOptions {
  /** Never fire before `performance.now()` shows that the time has passed. */
  precise?: boolean;
  /** With `false`, the process may exit while the timer runs. */
  persistent?: boolean;
}

/** Calls back once, after any number of milliseconds up to `Infinity`. */
export class Timer {
  #id: ReturnType<typeof setTimeout> | undefined;

  constructor(ms: number, callback: () => void, options?: TimerOptions) {
    if (options?.precise) {
      const due = performance.now() + ms;
      const check = (): void => {
        const left = due - performance.now();
        // With more left than at the start, the clock was swapped or has gone back.
        if (left > 0 && left <= Math.ceil(ms)) this.#arm(left, check, options);
        else callback();
      };
      this.#arm(ms, check, options);
    } else {
      this.#arm(ms, callback, options);
    }
  }

  /** Stops the timer. Does nothing if it has fired. */
  clear(): void {
    clearTimeout(this.#id);
  }

  #arm(ms: number, callback: () => void, options?: TimerOptions): void {
    const id = this.#id = ms > LONGEST
      ? setTimeout(() => this.#arm(ms - LONGEST, callback, options), LONGEST)
      : setTimeout(callback, ms > 0 ? Math.ceil(ms) : 0);
    if (options?.persistent !== false) return;
    try {
      if (typeof Deno !== "undefined") Deno.unrefTimer(Number(id));
    } catch (error) {
      // As in `@std/async`, this means that the timer cannot let go.
      if (error instanceof ReferenceError) return;
      this.clear();
      throw error;
    }
    // Where a timer is an object, as on Node, Bun and newer Deno, its number
    // does not reach it. A browser has neither way, and no process to hold.
    (id as { unref?(): void }).unref?.();
  }
}
