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

function createMeter(rate: Readonly<RateOptions>): Meter {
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
  #meters: Meter[] = [];
  #pausedUntil = -Infinity;
  #turnTaken = false;

  /** `rates` have been checked. */
  static of(rates: readonly Readonly<RateOptions>[], maxWaiting: number): Rate {
    const rate = new Rate();
    rate.#meters = rates.map(createMeter);
    rate.maxWaiting = maxWaiting;
    return rate;
  }

  get reason(): WaitReason {
    return this.pausedFor > 0 ? "pause" : "rate";
  }

  /** The calls in flight that it allows. */
  get concurrency(): number {
    return Infinity;
  }

  get rates(): Readonly<RateOptions>[] {
    return this.#meters.map(({ rate }) => rate);
  }

  /** The ms that are left of the pause. */
  get pausedFor(): number {
    return Math.max(this.#pausedUntil - now(), 0);
  }

  /** When it will be as good as new, if nothing more starts. */
  get evictableAt(): number {
    let time = this.#pausedUntil;
    for (const meter of this.#meters) time = Math.max(time, meter.evictableAt);
    return time;
  }

  counts(unit: string | undefined): boolean {
    return this.#meters.some(({ rate }) => rate.unit === unit);
  }

  /** The error of a weight that can never fit, if this is one. */
  tooHeavy(weight: Weight): Error | undefined {
    if (weight === 1) return undefined;
    for (const { rate } of this.#meters) {
      const error = tooHeavyFor(rate, weight);
      if (error) return error;
    }
  }

  delay(weight: Weight): number {
    const time = now();
    let delay = this.#pausedUntil - time;
    for (const meter of this.#meters) {
      const amount = amountOf(weight, meter.rate.unit) ?? 1;
      delay = Math.max(delay, meter.delay(amount, time));
    }
    return delay;
  }

  override fits(weight: Weight): boolean {
    return !this.#turnTaken && this.holds(weight);
  }

  /** Whether `count` calls of `weight` could all start now. */
  fitsMany(weight: Weight, count: number): boolean {
    const time = now();
    return this.#meters.every((meter) =>
      !meter.rate.even &&
      (amountOf(weight, meter.rate.unit) ?? 1) * count <= meter.available(time)
    );
  }

  /** The most of `unit` that one call could count now, with 1 of all else. */
  available(unit: string | undefined): number {
    if (this.waiters.size > 0 || this.#turnTaken || this.pausedFor > 0) {
      return 0;
    }
    const time = now();
    const all = !this.counts(unit);
    return Math.min(...this.#meters.map((meter) => {
      const room = meter.available(time);
      return all || meter.rate.unit === unit ? room : room < 1 ? 0 : Infinity;
    }));
  }

  override reserve(): void {
    this.#turnTaken = true;
  }

  override unreserve(): void {
    this.#turnTaken = false;
  }

  override commit(weight: Weight): void {
    this.#turnTaken = false;
    const time = now();
    this.receipt = this.#meters.map((meter) => {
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
      if (amount !== undefined && this.#meters.includes(meter)) {
        meter.settle(start, amount, time);
      }
    }
    this.serve();
  }

  override serve(): void {
    for (;;) {
      super.serve();
      // After an `update`, the head may never fit, and would block the line.
      const head = this.waiters.first;
      const error = head && this.tooHeavy(head.data);
      if (!error) return;
      head.reject(error);
    }
  }

  /** Lets nothing start for `ms`. Never shortens an earlier pause. */
  pauseFor(ms: number): void {
    this.#pausedUntil = Math.max(this.#pausedUntil, now() + ms);
    this.changed();
  }

  /** Forgets the starts and the pause. */
  reset(): void {
    this.#meters = this.rates.map(createMeter);
    this.#pausedUntil = -Infinity;
    this.changed();
  }

  /** Changes to `rates`, each of which counts the recent starts in its unit. */
  update(rates: readonly Readonly<RateOptions>[]): void {
    const time = now();
    const old = this.#meters;
    const sources = rates.map((rate) => sourceFor(rate, old));
    const reused = new Set<Meter>();
    const meters = rates.map((rate, i) => {
      const source = sources[i];
      if (source && !source.rate.burst === !rate.burst && !reused.has(source)) {
        // Going on with the same meter keeps the receipts of running calls valid.
        reused.add(source);
        return source;
      }
      const meter = createMeter(rate);
      for (const start of source?.history(time) ?? []) meter.count(start);
      return meter;
    });
    meters.forEach((meter, i) => meter.update(rates[i]!, time));
    this.#meters = meters;
    this.changed();
  }
}

/**
 * The meter whose starts `rate` inherits: of those with its unit, the one with its
 * interval, or else the one that remembers longest.
 */
function sourceFor(rate: RateOptions, meters: Meter[]): Meter | undefined {
  const alike = meters.filter((meter) => meter.rate.unit === rate.unit);
  return alike.find((meter) => meter.rate.interval === rate.interval) ??
    alike.sort((a, b) => b.rate.interval - a.rate.interval)[0];
}
