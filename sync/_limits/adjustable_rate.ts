import { now } from "../../_internal/timer.ts";
import type { Meter, RateOptions } from "./meter.ts";
import { createMeter, Rate } from "./rate.ts";

/** The rate of a `RateLimiter`, which its user can look into and change. */
export class AdjustableRate extends Rate {
  /** The most of `unit` that one call could count now, with 1 of all else. */
  available(unit: string | undefined): number {
    if (this.waiters.size > 0 || this.isTaken || this.pausedFor > 0) {
      return 0;
    }
    const time = now();
    const all = !this.counts(unit);
    return Math.min(...this.meters.map((meter) => {
      const room = meter.available(time);
      return all || meter.rate.unit === unit ? room : room < 1 ? 0 : Infinity;
    }));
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

  /** Forgets the starts and the pause. */
  reset(): void {
    this.meters = this.rates.map(createMeter);
    this.pausedUntil = -Infinity;
    this.changed();
  }

  /** Changes to `rates`, each of which counts the recent starts in its unit. */
  update(rates: readonly Readonly<RateOptions>[]): void {
    const time = now();
    const old = this.meters;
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
    this.meters = meters;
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
