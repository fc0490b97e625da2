import type { LeasedWaiter } from "../../_internal/leased_waiters.ts";
import type { Scope } from "../../_internal/scope.ts";
import type { Claim } from "./lane_waiter.ts";
import { Counts } from "./counts.ts";
import type { SlotClaim } from "./limit_plan.ts";
import type { AnyLimit, LimitSet } from "./limit_set.ts";
import type { Placed } from "./line.ts";
import { PriorityLine } from "./priority_line.ts";
import type { Rate } from "../_limits/rate.ts";
import type { Weight } from "../limiter.ts";

/** Whoever has the limits and the counts over all keys. */
interface Outer {
  readonly limits: LimitSet;
  readonly counts: Counts;
}

function join<T>(own: T[] | undefined, outer: T[]): T[] {
  if (!own?.length) return outer;
  return outer.length > 0 ? own.concat(outer) : own;
}

/**
 * The calls of one key, or those that have none, and all that each of them takes:
 * from the limits of the key, and from those over all keys.
 *
 * Every call goes through the loops here, which are by index because `for…of`
 * makes a `TaskQueue` a tenth slower.
 */
export class KeyQueue<Call extends Placed & LeasedWaiter, Owner extends Outer>
  implements Placed {
  readonly owner: Owner;
  readonly key: unknown;
  /** The limits of the key. Calls that have no key have none. */
  readonly limits: LimitSet | undefined;
  /** Those, and then the limits over all keys. */
  readonly levels: LimitSet[];
  readonly slots: SlotClaim[];
  readonly rates: Rate[];
  /** Whether a breaker or `adaptive` watches the outcomes, and may refuse calls. */
  readonly guarded: boolean = false;
  /** Whether a call has limiters to pass that are not ours. */
  readonly hasLimiters: boolean = false;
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
  /** The limit that last held back the first call. */
  blocker: AnyLimit | undefined;
  /** The count of arrivals when the first call first had to pass up a turn, or 0. */
  passedAt = 0;
  /** Stops listening to the key's breaker and limiters. Set while it has calls. */
  unwatch: (() => void) | undefined;

  constructor(owner: Owner, key?: unknown, limits?: LimitSet) {
    const outer = owner.limits;
    this.owner = owner;
    this.key = key;
    this.limits = limits;
    this.levels = limits ? [limits, outer] : [outer];
    this.slots = join(limits?.slots, outer.slots);
    this.rates = join(limits?.rates, outer.rates);
    for (const { circuit, adaptive, plan } of this.levels) {
      if (circuit || adaptive) this.guarded = true;
      if (plan.hasLimiters) this.hasLimiters = true;
    }
  }

  /** Adds to a count of the key, and to that of all. For what is not on every call. */
  count(
    name: Exclude<keyof Counts, "running" | "waiting" | "idle">,
    n = 1,
  ): void {
    this.counts[name] += n;
    this.owner.counts[name] += n;
  }

  /** Whether a call whose turn has come may start before its `run` returns. */
  get quiet(): boolean {
    const { slots } = this;
    for (let i = 0; i < slots.length; i++) {
      if (!slots[i]!.limit.quiet) return false;
    }
    return true;
  }

  /** Set while a failure in one of the slots has yet to be heard. */
  get unheard(): Promise<void> | undefined {
    const { slots } = this;
    for (let i = 0; i < slots.length; i++) {
      const pending = slots[i]!.limit.holdoff?.pending;
      if (pending) return pending;
    }
    return undefined;
  }

  /** The pause or the breaker that stops a call under `scope`, if any. */
  stoppedBy(scope: Scope | undefined): AnyLimit | undefined {
    return this.limits?.stoppedBy(scope) ?? this.owner.limits.stoppedBy(scope);
  }

  /** Reserves the slots and the rates for a call that came at `arrival`. */
  reserve(arrival: number): void {
    const { slots, rates } = this;
    for (let i = 0; i < slots.length; i++) {
      const { limit, weight } = slots[i]!;
      limit.take(weight);
      limit.noteTurn(arrival);
      limit.starting++;
    }
    for (let i = 0; i < rates.length; i++) {
      rates[i]!.reserve();
      rates[i]!.noteTurn(arrival);
    }
  }

  /** Whether no limit has shrunk under the slots that a call has reserved. */
  get slotsHold(): boolean {
    const { slots } = this;
    for (let i = 0; i < slots.length; i++) {
      if (slots[i]!.limit.free < 0) return false;
    }
    return true;
  }

  /** Whether the rest of its claims are still true. */
  holds(weight: Weight, scope: Scope | undefined): boolean {
    const { rates } = this;
    for (let i = 0; i < rates.length; i++) {
      if (!rates[i]!.holds(weight)) return false;
    }
    return this.stoppedBy(scope) === undefined;
  }

  /** A call that has reserved slots is no longer about to start. */
  endStarting(): void {
    const { slots } = this;
    for (let i = 0; i < slots.length; i++) slots[i]!.limit.starting--;
  }

  releaseSlots(): void {
    const { slots } = this;
    for (let i = 0; i < slots.length; i++) {
      slots[i]!.limit.release(slots[i]!.weight);
    }
  }

  /** Call `serveRates()` afterwards. */
  unreserveRates(): void {
    for (const rate of this.rates) rate.unreserve();
  }

  serveRates(): void {
    for (const rate of this.rates) rate.serve();
  }
}
