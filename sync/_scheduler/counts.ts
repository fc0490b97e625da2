import type { Totals } from "../events.ts";

/** The counts that change too seldom to need a method of their own. */
type RareCount =
  | "external"
  | "atOuterLimiter"
  | "backingOff"
  | "retries"
  | "throttled"
  | "timeouts"
  | "failures";

/**
 * The counts behind `stats()`, for one key or for all. Others hold it as
 * `Readonly<Counts>`, and change those of a key, which keep the total in step.
 */
export class Counts implements Totals {
  /** Calls whose promise has settled. */
  settled = 0;
  /** Calls that wait in line. */
  queued = 0;
  /** Attempts that have had their turn, and have not ended. */
  admitted = 0;
  /** Those of them that are still in an `ExternalAdmission`. */
  external = 0;
  /** Those of them that can only be waiting at a limiter over all keys. */
  atOuterLimiter = 0;
  backingOff = 0;
  calls = 0;
  attempts = 0;
  retries = 0;
  throttled = 0;
  timeouts = 0;
  failures = 0;
  readonly #total: Counts;

  constructor(total?: Readonly<Counts>) {
    this.#total = total as Counts;
  }

  get running(): number {
    return this.admitted - this.external;
  }

  get waiting(): number {
    return this.queued + this.external;
  }

  get idle(): boolean {
    return this.settled === this.calls && this.admitted === 0;
  }

  add(name: RareCount, n = 1): void {
    this[name] += n;
    this.#total[name] += n;
  }

  addCall(): void {
    this.calls++;
    this.#total.calls++;
  }

  addSettled(): void {
    this.settled++;
    this.#total.settled++;
  }

  addQueued(n: number): void {
    this.queued += n;
    this.#total.queued += n;
  }

  addAdmitted(n: number): void {
    this.admitted += n;
    this.#total.admitted += n;
  }

  addAttempt(): void {
    this.attempts++;
    this.#total.attempts++;
  }
}
