import { Queue } from "../../_internal/queue.ts";
import {
  type Meter,
  type RateOptions,
  type Start,
  TOLERANCE,
} from "./meter.ts";

/**
 * An exact log of the starts in the last `interval`. A fixed window would let up
 * to twice the limit through around its edge.
 */
export class SlidingWindow implements Meter {
  rate: Readonly<RateOptions>;
  /** The starts in the window, oldest first, and their total amount. */
  readonly #starts = new Queue<Start>();
  #used = 0;
  /** The last start that counted for anything. */
  #newest: Start | undefined;

  constructor(rate: Readonly<RateOptions>) {
    this.rate = rate;
  }

  get capacity(): number {
    return this.rate.limit;
  }

  get evictableAt(): number {
    const last = this.#newest;
    return last ? last.time + this.rate.interval : -Infinity;
  }

  available(time: number): number {
    this.#expire(time);
    if (time < this.#spacedUntil()) return 0;
    return Math.max(this.rate.limit - this.#used, 0);
  }

  delay(amount: number, time: number): number {
    this.#expire(time);
    const { limit, interval } = this.rate;
    const fits = this.#used + amount <= limit + TOLERANCE;
    // With nothing left to expire, the amount is over the limit and never fits.
    const roomAt = fits
      ? time
      : (this.#starts.first?.time ?? Infinity) + interval;
    return Math.max(roomAt, this.#spacedUntil()) - time;
  }

  count(start: Start): void {
    if (this.rate.limit === Infinity || start.amount === 0) return;
    this.#starts.push(this.#newest = start);
    this.#used += start.amount;
  }

  settle(start: Start, amount: number, time: number): void {
    this.#expire(time);
    const change = amount - start.amount;
    const isLogged = start.amount > 0 &&
      start.time >= (this.#starts.first?.time ?? Infinity);
    if (isLogged) {
      this.#used += change;
      start.amount = amount;
    } else if (change > 0) {
      // Count the debt from now, or a call that outlasts the window would be free.
      this.count({ time, amount: change });
    }
  }

  update(rate: Readonly<RateOptions>, time: number): void {
    this.#expire(time);
    this.rate = rate;
  }

  history(time: number): Start[] {
    this.#expire(time);
    const starts = this.#starts;
    // A full turn of the queue leaves it as it was.
    return Array.from({ length: starts.size }, () => {
      const start = starts.shift();
      starts.push(start);
      return { ...start };
    });
  }

  /** With `even`, when the gap behind the last start ends. */
  #spacedUntil(): number {
    const { limit, interval, even } = this.rate;
    const last = this.#newest;
    if (!even || !last?.amount || limit === Infinity) return -Infinity;
    return last.time + interval / limit * last.amount;
  }

  #expire(time: number): void {
    const starts = this.#starts;
    while (starts.size > 0 && starts.first!.time + this.rate.interval <= time) {
      const start = starts.shift();
      this.#used = starts.size > 0 ? this.#used - start.amount : 0;
    }
  }
}
