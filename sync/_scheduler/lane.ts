import type { LeasedWaiter } from "../../_internal/leased_waiters.ts";
import type { Scope } from "../../_internal/scope.ts";
import type { Rate } from "../_limits/rate.ts";
import type { Weight } from "../limiter.ts";
import { Counts } from "./counts.ts";
import type { Guard } from "./guard.ts";
import type { LaneWaiter } from "./lane_waiter.ts";
import type { ExternalLimiter } from "./limit_plan.ts";
import type { AnyLimit, LimitSet, WeightedSlots } from "./limit_set.ts";
import type { Placed } from "./line.ts";
import { PriorityLine } from "./priority_line.ts";
import type { Delay } from "./starvation.ts";

/** Whoever has the limits and the counts over all keys. */
interface Outer {
  readonly limits: LimitSet;
  readonly counts: Readonly<Counts>;
}

function join<T>(
  own: readonly T[] | undefined,
  outer: readonly T[],
): readonly T[] {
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
export class Lane<Call extends Placed & LeasedWaiter, Owner extends Outer>
  implements Placed {
  declare readonly owner: Owner;
  declare readonly key: unknown;
  /** The limits of the key. Calls that have no key have none. */
  declare readonly limits: LimitSet | undefined;
  declare readonly slots: readonly WeightedSlots[];
  declare readonly rates: readonly Rate[];
  declare readonly guards: readonly Guard[];
  declare readonly external: readonly ExternalLimiter[];
  readonly line: PriorityLine<Call> = new PriorityLine();
  declare readonly counts: Readonly<Counts>;
  /**
   * Where the lane itself is: in the line of the keys whose own limits let them go
   * on, at `priority`; or in the heap of idle keys, until the time `rank`.
   */
  place: "none" | "ready" | "idle" = "none";
  priority = 0;
  index = 0;
  declare rank: number;
  declare heapIndex: number;
  /** Its place at a limit of the key. Made when one is first in the way. */
  waiter: LaneWaiter<Call> | undefined;
  /** Set once a limit has held back its first call. */
  delay: Delay | undefined;
  /** Stops listening to the key's guards and limiters. Set while it has calls. */
  declare unwatch: (() => void) | undefined;

  constructor(owner: Owner, key?: unknown, limits?: LimitSet) {
    const outer = owner.limits;
    this.owner = owner;
    this.key = key;
    this.limits = limits;
    this.slots = join(limits?.slots, outer.slots);
    this.rates = join(limits?.rates, outer.rates);
    this.guards = join(limits?.guards, outer.guards);
    this.external = join(limits?.plan.external, outer.plan.external);
    this.counts = new Counts(owner.counts);
  }

  /** The ms that are left of the longest pause that holds it. */
  get pausedFor(): number {
    return Math.max(this.limits?.pausedFor ?? 0, this.owner.limits.pausedFor);
  }

  /** Counts `n` more calls as bound for the external limiters. */
  countExternal(n: number): void {
    const { external, owner, counts } = this;
    counts.add("external", n);
    if (external.length > 0 && external === owner.limits.plan.external) {
      counts.add("atOuterLimiter", n);
    }
  }

  /** Whether a call whose turn has come may start before its `run` returns. */
  get quiet(): boolean {
    const { slots } = this;
    for (let i = 0; i < slots.length; i++) {
      if (!slots[i]!.limit.quiet) return false;
    }
    return true;
  }

  /** Set while the handlers of a failure in one of the slots have yet to run. */
  get barrier(): Promise<void> | undefined {
    const { slots } = this;
    for (let i = 0; i < slots.length; i++) {
      const pending = slots[i]!.limit.barrier?.pending;
      if (pending) return pending;
    }
    return undefined;
  }

  /** What stops a call under `scope`, if any. */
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

  /** Whether the rest of what it has reserved still holds. */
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
