import type { Scope } from "../../_internal/scope.ts";
import type { Limit } from "../_limits/limit.ts";
import { Rate } from "../_limits/rate.ts";
import { Slots } from "../_limits/slots.ts";
import { Pause, type Stop } from "../_limits/timed_limit.ts";
import type { Limits } from "../events.ts";
import type { Weight } from "../limiter.ts";
import type { Guard } from "./guard.ts";
import type { LimitPlan } from "./limit_plan.ts";

/** Any limit. What weight a call has there is {@linkcode LimitSet.weightAt}. */
// deno-lint-ignore no-explicit-any
export type AnyLimit = Limit<any, any>;

/** A semaphore, and how many of its slots one call takes. */
export interface WeightedSlots {
  readonly limit: Slots;
  readonly weight: number;
}

/** Whatever can hold a call back, at one level: for one key, or for all calls. */
export class LimitSet {
  declare readonly plan: LimitPlan;
  /** The slots of a `concurrency` that is a number. */
  readonly ownSlots: Slots | undefined;
  declare readonly slots: WeightedSlots[];
  declare readonly rates: Rate[];
  declare readonly guards: readonly Guard[];
  /** The limit of a guard that stops calls whatever their weight. */
  readonly #guardStop: Stop | undefined;
  #pause: Pause | undefined;

  /** `outer` is the set over all keys, if this is that of one key. */
  constructor(plan: LimitPlan, outer?: LimitSet) {
    const { concurrency, rates, maxWaitingForRate } = plan;
    this.plan = plan;
    if (concurrency !== undefined) this.ownSlots = new Slots(concurrency);
    this.slots = this.ownSlots ? [{ limit: this.ownSlots, weight: 1 }] : [];
    this.rates = rates ? [new Rate(rates, maxWaitingForRate)] : [];
    this.guards = plan.createGuards?.(outer?.guards ?? []) ?? [];
    for (const { limit } of this.guards) {
      if (limit instanceof Rate) this.rates.push(limit);
      else this.#guardStop ??= limit;
    }
    // A limiter that is given twice counts once, or a call would wait for itself.
    for (const [limit, weight] of plan.shared) {
      if (outer?.plan.shared.has(limit)) continue;
      if (limit instanceof Slots) this.slots.push({ limit, weight });
      else this.rates.push(limit);
    }
  }

  get pause(): Pause {
    return this.#pause ??= new Pause();
  }

  /** The ms that are left of the longest pause. */
  get pausedFor(): number {
    const pauses = this.rates.map((rate) => rate.pausedFor);
    return Math.max(this.#pause?.left ?? 0, ...pauses);
  }

  /** How many calls could take their slots now. */
  get freeSlots(): number {
    return Math.min(
      ...this.slots.map(({ limit, weight }) => Math.floor(limit.free / weight)),
    );
  }

  /** The limits that are in force, as users see them. */
  get limits(): Limits {
    return {
      concurrency: Math.min(
        ...this.guards.map(({ concurrency = Infinity }) => concurrency),
        ...this.slots.map(({ limit, weight }) => limit.max / weight),
      ),
      rates: this.rates.flatMap(({ rates }) => rates),
    };
  }

  /** Whether the user made `limit`, so that others may be using it too. */
  shares(limit: AnyLimit): boolean {
    return this.plan.shared.has(limit as Rate);
  }

  /** What a call of `weight` takes from `limit`. */
  weightAt(limit: AnyLimit, weight: Weight): Weight {
    return limit instanceof Slots ? this.plan.shared.get(limit) ?? 1 : weight;
  }

  /** What stops a call under `scope`, whatever its weight. */
  stoppedBy(scope: Scope | undefined): Stop | undefined {
    if (this.#pause?.stops()) return this.#pause;
    return this.#guardStop?.stops(scope) ? this.#guardStop : undefined;
  }

  /** The first limit that holds back a call which came at `arrival`, if any. */
  blocker(
    weight: Weight,
    arrival: number,
    scope: Scope | undefined,
  ): AnyLimit | undefined {
    const stop = this.stoppedBy(scope);
    if (stop !== undefined) return stop;
    const { slots, rates } = this;
    for (let i = 0; i < slots.length; i++) {
      const { limit, weight } = slots[i]!;
      if (!limit.allows(weight, arrival)) return limit;
    }
    for (let i = 0; i < rates.length; i++) {
      if (!rates[i]!.allows(weight, arrival)) return rates[i];
    }
    return undefined;
  }
}
