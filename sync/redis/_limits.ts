import type { RateOptions } from "../_limits/meter.ts";
import { escapeName } from "./_keys.ts";
import {
  finite,
  FOREVER,
  type LimitsSpec,
  type MeterSpec,
  micros,
} from "./_protocol.ts";

/** The limits of one limiter, in the terms of the script. */
export class Limits {
  /** In milliseconds. */
  readonly lease: number;
  /** The JSON of its {@linkcode LimitsSpec}. */
  readonly text: string;
  /** The names of its windows, each of which has a key. */
  readonly logs: readonly string[];
  /** The most tickets that can be granted at one time. */
  readonly mostTickets: number;
  /** The ms for which a start can matter. */
  readonly memory: number;
  /** Is the same for two sets of limits that store their starts alike. */
  readonly shape: string;

  private constructor(lease: number, meters: readonly MeterSpec[]) {
    this.lease = Math.min(lease, FOREVER);
    this.logs = meters
      .filter(({ kind }) => kind === "layout1" || kind === "window")
      .map(({ name }) => name!);
    // A call may count 0 of a unit, but counts at least 1 where there is none.
    this.mostTickets = Math.min(
      ...meters.map(({ unit, capacity }) => unit ? Infinity : capacity),
    );
    this.memory = Math.max(
      0,
      ...meters.map(({ capacity, limit = 1, interval = 0 }) =>
        interval / 1000 * capacity / limit
      ),
    );
    const memory = micros(this.memory);
    const spec: LimitsSpec = { lease: micros(lease), memory, meters };
    this.text = JSON.stringify(spec);
    this.shape = meters.map(({ name, interval }) => `${name} ${interval}`)
      .join();
  }

  static ofSlots(max: number, lease: number): Limits {
    return new Limits(lease, [{
      kind: "slots",
      unit: "",
      capacity: finite(max),
    }]);
  }

  /**
   * A rate is stored by its kind, its unit and its rank among those alike, longest
   * interval first. So it keeps its starts when its numbers or its place in the list
   * change. Without a limit, a start need not be remembered.
   */
  static ofRates(rates: readonly RateOptions[], lease: number): Limits {
    const ranks = new Map<string, number>();
    const meters = rates
      .filter(({ limit }) => limit < Infinity)
      .map((rate) => ({ ...rate, interval: micros(rate.interval) }))
      .sort((a, b) => b.interval - a.interval)
      .map(({ limit, interval, burst, unit: given = "" }): MeterSpec => {
        const unit = escapeName(given);
        const kind = burst ? "bucket" : "window";
        const rank = ranks.get(`${kind}:${unit}`) ?? 0;
        ranks.set(`${kind}:${unit}`, rank + 1);
        return {
          kind: !burst && !unit && rank === 0 ? "layout1" : kind,
          unit,
          capacity: finite(burst ?? limit),
          name: `${kind}:${unit}:${rank}`,
          limit: finite(limit),
          interval,
        };
      });
    return new Limits(lease, meters);
  }
}
