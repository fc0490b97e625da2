// Spends a limit that the other side has announced. Times are in milliseconds.

import { Queue } from "../_internal/queue.ts";
import type { Send } from "./_congestion.ts";
import type { Quota } from "./_feedback.ts";
import type { RateOptions } from "./_meter.ts";

/** What is added to a reset that has been worked out, for the jitter of timers. */
const MARGIN = 5;

/** An answer, as an {@linkcode Allowance} sees it. */
export interface Answer {
  readonly send: Send;
  /** When it came, and when at the latest the call would have left to be as quick as any. */
  readonly time: number;
  readonly leftAt: number;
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
  /** What one call takes, with the calls that other clients make meanwhile. */
  #cost = 1;
  #remaining = 0;
  /** When `#remaining` was last replaced, and not merely lowered. */
  #heardAt = -Infinity;
  /** The window that is open: its start, the latest that it can end, and its use. */
  #openedAt = -Infinity;
  #endsBy = -Infinity;
  #firstRemaining = 0;
  #answers = 0;
  /** The times of the calls of the last `#length`. */
  readonly #sends = new Queue<number>();

  get rate(): RateOptions | undefined {
    const limit = this.#limit / this.#cost;
    return this.#length > 0 ? { limit, interval: this.#length } : undefined;
  }

  get #endsAt(): number {
    return Math.min(this.#endsBy, this.#openedAt + this.#length + MARGIN);
  }

  delay(time: number, inFlight: number): number {
    const fresh = this.#endsAt - time;
    if (fresh > 0) {
      return Math.round(this.#remaining / this.#cost) > inFlight ? 0 : fresh;
    }
    const sends = this.#expire(time);
    // With nothing in flight, one call is the only way to hear more.
    if (inFlight === 0 || sends.size < this.#limit / this.#cost) return 0;
    return sends.first! + this.#length + MARGIN - time;
  }

  onSend({ time }: Send): void {
    this.#expire(time).push(time);
  }

  onAnswer(quota: Quota, answer: Answer): boolean {
    const { remaining, resolution, absolute, reset = 1000 } = quota;
    const { send, time, leftAt } = answer;
    const usedUp = remaining < this.#cost / 2;
    const endsBy = time + reset - (absolute ? answer.lateBy : 0);
    this.#limit = quota.limit ?? Math.max(this.#limit, remaining + 1);
    // An answer from an earlier window says nothing of this one.
    if (leftAt < this.#openedAt - this.#length / 2) return usedUp;
    const isNew = send.time >= this.#endsAt;
    if (isNew && answer.throttled && usedUp && send.time < this.#endsBy) {
      // The reset was worked out too early, so the window is longer than it seemed.
      this.#length += Math.min(this.#endsBy - send.time, 1000);
    } else if (isNew) {
      this.#openedAt = leftAt;
      this.#endsBy = Infinity;
      this.#heardAt = -Infinity;
      this.#firstRemaining = remaining;
      this.#answers = 0;
    }
    // A point in time is rounded up, and the clock that it is taken against down.
    const length = absolute ? Math.max(reset - resolution, resolution) : reset;
    this.#length = Math.max(this.#length, length);
    this.#openedAt = Math.min(this.#openedAt, leftAt);
    this.#endsBy = Math.min(this.#endsBy, endsBy);
    // Answers may come out of order, so only a call that left later can raise it.
    if (send.time >= this.#heardAt) {
      this.#remaining = remaining;
      this.#heardAt = time;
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

  #expire(time: number): Queue<number> {
    const sends = this.#sends;
    while (sends.first! + this.#length + MARGIN <= time) sends.shift();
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

  delay(time: number, inFlight: number): number {
    const unseen = this.#sent - this.#newest!.number;
    // A reserve for calls that cost more than the mean. It is paid for only once.
    const reserve = 3 * this.#error * Math.sqrt(unseen + 1);
    const needed = Math.min(this.#cost + reserve, this.#limit * 0.75);
    const spent = Math.min(unseen, inFlight + 1) === 0
      ? 0
      : unseen * this.#cost;
    const missing = needed + spent - this.#level;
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
      this.#error += (Math.abs(miss) - this.#error) * weight;
    }
    this.#newest = send;
    this.#level = remaining;
    return remaining < this.#cost + 3 * this.#error;
  }
}
