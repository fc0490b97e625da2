import type { Claim } from "./_claim.ts";
import type { LimitSet } from "./_limit_set.ts";
import type { Placed } from "./_line.ts";
import { PriorityLine } from "./_priority_line.ts";
import type { Totals } from "./events.ts";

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

/** The calls of one key, or those that have no key, and the limits of that key. */
export class KeyQueue<Call extends Placed, Owner> implements Placed {
  readonly owner: Owner;
  readonly key: unknown;
  readonly limits: LimitSet;
  readonly line: PriorityLine<Call> = new PriorityLine();
  readonly counts: Counts = new Counts();
  /**
   * Where the queue itself is: in the line of the keys whose own limits let them go
   * on, at `priority`; or in the heap of idle keys, until the time `rank`.
   */
  place: "none" | "ready" | "idle" = "none";
  priority = 0;
  index = 0;
  rank = 0;
  heapIndex = 0;
  /** Its place at a limit of the key. Made when one is first in the way. */
  claim: Claim<Call> | undefined;
  /** The count of arrivals when the first call first had to pass up a turn. */
  passedAt: number = Infinity;
  /** Stops listening to the key's breaker and limiters. Set while it has calls. */
  unwatch: (() => void) | undefined;

  constructor(owner: Owner, key: unknown, limits: LimitSet) {
    this.owner = owner;
    this.key = key;
    this.limits = limits;
  }
}
