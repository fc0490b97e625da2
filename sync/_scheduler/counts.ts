import type { Totals } from "../events.ts";

/** The counts behind `stats()`, for one key or for all. */
export class Counts implements Totals {
  /** Calls whose promise has not settled. */
  open = 0;
  /** Calls that wait in line. */
  queued = 0;
  /** Attempts that have had their turn, and have not ended. */
  admitted = 0;
  /** Those of them that have yet to get through a detour. */
  detouring = 0;
  backingOff = 0;
  calls = 0;
  attempts = 0;
  retries = 0;
  throttled = 0;
  timeouts = 0;
  failures = 0;

  get running(): number {
    return this.admitted - this.detouring;
  }

  get waiting(): number {
    return this.queued + this.detouring;
  }

  get idle(): boolean {
    return this.open === 0 && this.admitted === 0;
  }
}
