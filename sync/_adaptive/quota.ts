// Spends a limit that the other side has announced. Times are in milliseconds.

import { Queue } from "../../_internal/queue.ts";
import type { Send } from "./congestion.ts";
import type { Quota } from "./feedback.ts";
import type { RateOptions } from "../_limits/meter.ts";

/** An answer, as an {@linkcode Allowance} sees it. */
export interface Answer {
  readonly send: Send;
  /** When it came. */
  readonly time: number;
  /** The shortest time in which any call has been accepted. */
  readonly quickest: number;
  /** By how much a reset that was given as a point in time is known to be late. */
  readonly lateBy: number;
  readonly throttled: boolean;
}

/** What may be sent under one quota. */
export interface Allowance {
  readonly kind: Quota["kind"];
  /** The rate in calls, as far as it is known. */
  readonly rate: RateOptions | undefined;
  /** 0 or less if a call may be sent; otherwise the time until it is worth asking again. */
  delay(time: number, inFlight: number): number;
  onSend(send: Send): void;
  /** Says whether the quota is used up, which explains a throttle. */
  onAnswer(quota: Quota, answer: Answer): boolean;
}

/**
 * A window. While what it said is fresh, all that remains is spent, less what is in
 * flight. After its reset, and until it speaks again, it is taken to be a sliding
 * window, which is safe for a fixed one too.
 */
export class WindowAllowance implements Allowance {
  readonly kind = "window";
  #limit = 1;
  #length = 0;
  /** What is added to it, for jitter. It grows whenever it proves too small. */
  #margin = 10;
  /** The calls since the reset, until one of them is answered. */
  #sentBlind = 0;
  /** Whether calls from before a reset have been seen to count after it. */
  #slides = false;
  /** Our calls that have left a sliding window since it last spoke. */
  #expired = 0;
  /** What one call takes, with the calls that other clients make meanwhile. */
  #cost = 1;
  #remaining = 0;
  /** When `#remaining` was last replaced, and not merely lowered. */
  #heardAt = -Infinity;
  /** The window that is open: its start, the latest that it can end, and its use. */
  #opener: Send | undefined;
  #quickest = 0;
  #endsBy = -Infinity;
  #firstRemaining = 0;
  #answers = 0;
  /** The calls of the last `#length`. */
  readonly #sends = new Queue<Send>();

  get rate(): RateOptions | undefined {
    const limit = this.#limit / this.#cost;
    return this.#length > 0 ? { limit, interval: this.#length } : undefined;
  }

  get #endsAt(): number {
    return Math.min(this.#endsBy, this.#expiryOf(this.#opener));
  }

  delay(time: number, inFlight: number): number {
    const sends = this.#expire(time);
    const nextExpiry = this.#expiryOf(sends.first) - time;
    const fresh = this.#endsAt - time;
    if (fresh > 0) {
      const room = Math.round(this.#remaining / this.#cost);
      if (!this.#slides) return room > inFlight ? 0 : fresh;
      return room + this.#expired > inFlight ? 0 : Math.min(fresh, nextExpiry);
    }
    // With nothing in flight, one call is the only way to hear more.
    return inFlight === 0 && !this.#slides ||
        sends.size < this.#limit / this.#cost
      ? 0
      : nextExpiry;
  }

  onSend(send: Send): void {
    this.#expire(send.time).push(send);
    if (send.time >= this.#endsAt) this.#sentBlind++;
  }

  onAnswer(quota: Quota, answer: Answer): boolean {
    const { remaining, resolution, absolute, reset = 1000 } = quota;
    const { send, time } = answer;
    this.#quickest = answer.quickest;
    const usedUp = remaining < this.#cost / 2;
    const endsBy = time + reset - (absolute ? answer.lateBy : 0);
    this.#limit = quota.limit ?? Math.max(this.#limit, remaining + 1);
    // An answer from an earlier window says nothing of this one.
    if (send.time < (this.#opener?.time ?? -Infinity) - this.#length / 2) {
      return usedUp;
    }
    const isNew = send.time >= this.#endsAt;
    // A call has left too early. Those that left with it say the same.
    if (answer.throttled && usedUp && send.time >= this.#heardAt) {
      if (isNew && send.time < this.#endsBy) {
        this.#margin = Math.min(this.#margin * 4, 1000);
      }
      this.#slides = false;
    }
    if (isNew && !(answer.throttled && send.time < this.#endsBy)) {
      // More is used than has been sent since the reset, so older calls still count.
      this.#slides ||= this.#limit - remaining > this.#sentBlind * this.#cost &&
        this.#sends.size > this.#sentBlind;
      this.#sentBlind = 0;
      this.#opener = send;
      this.#endsBy = endsBy;
      this.#heardAt = -Infinity;
      this.#firstRemaining = remaining;
      this.#answers = 0;
    }
    // A point in time is rounded up, and the clock that it is taken against down.
    const length = absolute ? Math.max(reset - resolution, resolution) : reset;
    this.#length = Math.max(this.#length, length);
    this.#endsBy = Math.min(this.#endsBy, endsBy);
    // Answers may come out of order, so only a call that left later can raise it.
    if (send.time >= this.#heardAt) {
      this.#remaining = remaining;
      this.#heardAt = time;
      this.#expired = 0;
    } else this.#remaining = Math.min(this.#remaining, remaining);
    this.#firstRemaining = Math.max(this.#firstRemaining, remaining);
    if (!answer.throttled) this.#learnCost(send);
    return usedUp;
  }

  /** Calls in flight may have been counted already, so they share in the fall. */
  #learnCost({ inFlight }: Send): void {
    const fall = this.#firstRemaining - this.#remaining;
    const calls = this.#answers++ + inFlight - 1;
    if (this.#answers > 1) this.#cost = Math.max(fall / calls, 1);
  }

  /**
   * When a window that `send` opened ends. It may have been slow to arrive, as when it
   * had to connect, so count from when the quickest call would have had to leave.
   */
  #expiryOf(send: Send | undefined): number {
    if (send === undefined) return Infinity;
    const left = Math.max(send.time, send.answeredAt - this.#quickest);
    return left + this.#length + this.#margin;
  }

  #expire(time: number): Queue<Send> {
    const sends = this.#sends;
    while (this.#expiryOf(sends.first) <= time) {
      sends.shift();
      this.#expired++;
    }
    return sends;
  }
}

/**
 * A bucket. Its level is worked out from the newest answer, its refill, and the mean
 * cost of a call, which is learned from how the level falls.
 */
export class BucketAllowance implements Allowance {
  readonly kind = "bucket";
  #limit = 0;
  /** What it gains in a millisecond. */
  #refill = 0;
  #cost = 1;
  /** The mean error of `#cost`, and from how many answers both are known. */
  #error = 0;
  #samples = 0;
  /** The newest call that was answered, and what it left. */
  #newest: Send | undefined;
  #level = 0;
  #sent = 0;

  get rate(): RateOptions | undefined {
    const limit = this.#refill * 1000 / this.#cost;
    return limit > 0 ? { limit, interval: 1000 } : undefined;
  }

  delay(time: number): number {
    const unseen = this.#sent - this.#newest!.number;
    // A reserve for calls that cost more than the mean. It is paid for only once.
    const reserve = 4 * this.#error * Math.sqrt(unseen + 1);
    const needed = Math.min(this.#cost + reserve, this.#limit * 0.75);
    const missing = needed + unseen * this.#cost - this.#level;
    if (missing <= 0) return 0;
    // A bucket that has not told its refill is asked again now and then.
    const wait = this.#refill > 0
      ? missing / this.#refill
      : 1000 * (unseen + 1);
    return this.#newest!.time + wait - time;
  }

  onSend({ number }: Send): void {
    this.#sent = number;
  }

  onAnswer(quota: Quota, answer: Answer): boolean {
    const { remaining, limit = this.#limit || remaining + 1, reset } = quota;
    const { send, throttled } = answer;
    const last = this.#newest;
    if (limit !== this.#limit) this.#refill = 0;
    this.#limit = limit;
    this.#sent = Math.max(this.#sent, send.number);
    // A reset is never early, and what remains is rounded down: so this is never high.
    const late = quota.absolute ? answer.lateBy : 0;
    if (reset! > late) {
      const refill = (limit - remaining - 1) / (reset! - late);
      this.#refill = Math.max(this.#refill, refill);
    }
    if (last && send.number < last.number) return remaining < this.#cost;
    if (last && !throttled && this.#refill > 0) {
      const gained = this.#refill * (send.time - last.time);
      const calls = send.number - last.number;
      const fall = Math.min(this.#level + gained, limit) - remaining;
      const weight = Math.min(calls / Math.min(this.#samples += calls, 30), 1);
      const miss = fall / calls - this.#cost;
      this.#cost = Math.max(this.#cost + miss * weight, 1e-3);
      // The mean of several calls misses by less than a single call does.
      const error = Math.abs(miss) * Math.sqrt(calls);
      this.#error += (error - this.#error) * weight;
    }
    this.#newest = send;
    this.#level = remaining;
    return remaining < this.#cost + 3 * this.#error;
  }
}
