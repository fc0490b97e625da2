import { now } from "../../_internal/timer.ts";
import { nextArrival } from "../../_internal/wait_list.ts";
import type { Meter, RateOptions, Start } from "./meter.ts";
import { SlidingWindow } from "./sliding_window.ts";
import { TimedLimit } from "./timed_limit.ts";
import { TokenBucket } from "./token_bucket.ts";
import { amountOf, tooHeavyFor } from "./weight.ts";
import type { WaitReason } from "../events.ts";
import type { Weight } from "../limiter.ts";

/** What one call counted, by meter, so that it can be settled afterwards. */
export type Receipt = [Meter, Start][];

export function createMeter(rate: Readonly<RateOptions>): Meter {
  return rate.burst ? new TokenBucket(rate) : new SlidingWindow(rate);
}

/**
 * One or more rates, all taken at one instant, and a pause.
 *
 * One call has the turn at a time, from `reserve` to `commit`. So a start is
 * counted when it really happens, however long the task before it blocked the
 * thread, and a caller who leaves at the last moment costs nothing.
 */
export class Rate extends TimedLimit {
  /** Whoever holds one rate's turn while it waits for another's goes by this. */
  readonly rank: number = nextArrival();
  /** What the last `commit` counted. */
  receipt: Receipt = [];
  declare protected meters: Meter[];
  protected pausedUntil: number = -Infinity;
  /** Set while a call has its turn, and has yet to start. */
  protected isTaken = false;

  /** `rates` have been checked. */
  constructor(
    rates: readonly Readonly<RateOptions>[] = [],
    maxWaiting = Infinity,
  ) {
    super();
    this.meters = rates.map(createMeter);
    this.maxWaiting = maxWaiting;
  }

  get reason(): WaitReason {
    return this.pausedFor > 0 ? "pause" : "rate";
  }

  get rates(): Readonly<RateOptions>[] {
    return this.meters.map(({ rate }) => rate);
  }

  /** The ms that are left of the pause. */
  get pausedFor(): number {
    return Math.max(this.pausedUntil - now(), 0);
  }

  /** When it will be as good as new, if nothing more starts. */
  get evictableAt(): number {
    let time = this.pausedUntil;
    for (const meter of this.meters) time = Math.max(time, meter.evictableAt);
    return time;
  }

  counts(unit: string | undefined): boolean {
    return this.meters.some(({ rate }) => rate.unit === unit);
  }

  /** The error of a weight that can never fit, if this is one. */
  tooHeavy(weight: Weight): Error | undefined {
    if (weight === 1) return undefined;
    for (const { rate } of this.meters) {
      const error = tooHeavyFor(rate, weight);
      if (error) return error;
    }
  }

  delay(weight: Weight): number {
    const time = now();
    let delay = this.pausedUntil - time;
    for (const meter of this.meters) {
      const amount = amountOf(weight, meter.rate.unit) ?? 1;
      delay = Math.max(delay, meter.delay(amount, time));
    }
    return delay;
  }

  override fits(weight: Weight): boolean {
    return !this.isTaken && this.holds(weight);
  }

  /** Whether `count` calls of `weight` could all start now. */
  fitsMany(weight: Weight, count: number): boolean {
    const time = now();
    return this.meters.every((meter) =>
      !meter.rate.even &&
      (amountOf(weight, meter.rate.unit) ?? 1) * count <= meter.available(time)
    );
  }

  override reserve(): void {
    this.isTaken = true;
  }

  override unreserve(): void {
    this.isTaken = false;
  }

  override commit(weight: Weight): void {
    this.isTaken = false;
    const time = now();
    this.receipt = this.meters.map((meter) => {
      const start = { time, amount: amountOf(weight, meter.rate.unit) ?? 1 };
      meter.count(start);
      return [meter, start];
    });
  }

  /** Replaces the amounts of a receipt with those that `weight` names. */
  settle(receipt: Receipt, weight: Weight): void {
    const time = now();
    for (const [meter, start] of receipt) {
      const amount = amountOf(weight, meter.rate.unit);
      if (amount !== undefined && this.meters.includes(meter)) {
        meter.settle(start, amount, time);
      }
    }
    this.serve();
  }

  /** Lets nothing start for `ms`. Never shortens an earlier pause. */
  pauseFor(ms: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, now() + ms);
    this.changed();
  }
}
