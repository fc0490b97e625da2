import {
  type Meter,
  type RateOptions,
  type Start,
  TOLERANCE,
} from "./meter.ts";

/** A bucket that holds `burst`, starts full, and gains `limit` an `interval`. */
export class TokenBucket implements Meter {
  rate: Readonly<RateOptions>;
  /** How far below full it was at `#time`. A debt takes this past `burst`. */
  #spent = 0;
  #time = -Infinity;

  constructor(rate: Readonly<RateOptions>) {
    this.rate = rate;
  }

  get capacity(): number {
    return this.rate.burst!;
  }

  get evictableAt(): number {
    return this.#time + this.#timeToGain(this.#spent);
  }

  available(time: number): number {
    const level = this.capacity - this.#spentAt(time);
    return Math.max(Math.floor(level + TOLERANCE), 0);
  }

  delay(amount: number, time: number): number {
    const missing = this.#spentAt(time) + amount - this.capacity;
    return missing <= TOLERANCE ? 0 : this.#timeToGain(missing - TOLERANCE / 2);
  }

  count({ amount, time }: Start): void {
    this.#spend(amount, time);
  }

  settle(start: Start, amount: number, time: number): void {
    this.#spend(amount - start.amount, time);
  }

  update(rate: Readonly<RateOptions>, time: number): void {
    this.#spend(0, time);
    this.rate = rate;
  }

  history(time: number): Start[] {
    return [{ time, amount: this.#spentAt(time) }];
  }

  #spend(amount: number, time: number): void {
    this.#spent = Math.max(this.#spentAt(time) + amount, 0);
    this.#time = time;
  }

  #spentAt(time: number): number {
    const { limit, interval } = this.rate;
    if (this.#spent === 0 || limit === Infinity) return 0;
    return Math.max(this.#spent - (time - this.#time) * limit / interval, 0);
  }

  #timeToGain(amount: number): number {
    const { limit, interval } = this.rate;
    return amount === 0 || limit === Infinity ? 0 : amount * interval / limit;
  }
}
