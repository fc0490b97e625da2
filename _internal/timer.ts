// Timers and the clock are looked up on each call, so that fake ones work.

export { now } from "./clock.ts";

declare const Deno: { unrefTimer(id: number): void };

/** Runtimes keep a delay in 32 bits, and fire a longer one at once. */
const LONGEST = 2 ** 31 - 1;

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
