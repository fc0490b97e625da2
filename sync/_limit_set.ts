import type { Scope } from "../_internal/scope.ts";
import { Circuit } from "../async/_circuit.ts";
import { BreakerWait } from "./_breaker_wait.ts";
import type { Limit } from "./_limit.ts";
import type { LimitPlan, SlotClaim } from "./_limit_plan.ts";
import { Rate } from "./_rate.ts";
import { Slots } from "./_slots.ts";
import { Pause } from "./_timed_limit.ts";
import type { Limits, WaitReason } from "./events.ts";
import type { Limiter, Weight } from "./limiter.ts";

/** Any limit. What weight a call has there is {@linkcode LimitSet.weightAt}. */
// deno-lint-ignore no-explicit-any
export type AnyLimit = Limit<any, any>;

const NONE: readonly never[] = [];

/** Whatever can hold a call back, at one level: for one key, or for all calls. */
export class LimitSet {
  readonly plan: LimitPlan;
  slots: readonly SlotClaim[] = NONE;
  rates: readonly Rate[] = NONE;
  readonly circuit: Circuit | undefined;
  /** Set if calls wait out an open breaker, and are not refused. */
  readonly breakerWait: BreakerWait | undefined;
  #pause: Pause | undefined;

  /** `outer` is the set over all keys, if this is that of one key. */
  constructor(plan: LimitPlan, waitsForBreaker: boolean, outer?: LimitSet) {
    this.plan = plan;
    if (plan.concurrency !== undefined) {
      this.slots = [{ limit: new Slots(plan.concurrency), weight: 1 }];
    }
    if (plan.rates.length > 0) {
      const rate = new Rate(plan.rates);
      rate.maxWaiting = plan.maxWaitingForRate;
      this.rates = [rate];
    }
    // A limiter that is given twice counts once, or a call would wait for itself.
    const isNew = (limit: AnyLimit) => !this.has(limit) && !outer?.has(limit);
    for (const claim of plan.sharedSlots) {
      if (isNew(claim.limit)) this.slots = [...this.slots, claim];
    }
    for (const rate of plan.sharedRates) {
      if (isNew(rate)) this.rates = [...this.rates, rate];
    }
    const circuit = plan.breaker
      ? new Circuit(plan.breaker)
      : plan.sharedCircuit;
    if (circuit === undefined || circuit === outer?.circuit) return;
    this.circuit = circuit;
    if (waitsForBreaker) this.breakerWait = new BreakerWait(circuit);
  }

  get pause(): Pause {
    return this.#pause ??= new Pause();
  }

  /** The ms that are left of the longest pause. */
  get pausedFor(): number {
    let left = this.#pause?.left ?? 0;
    for (const rate of this.rates) left = Math.max(left, rate.pausedFor);
    return left;
  }

  /** How many calls could take their slots now. */
  get freeSlots(): number {
    let free = Infinity;
    for (const { limit, weight } of this.slots) {
      free = Math.min(free, Math.floor(limit.free / weight));
    }
    return free;
  }

  /** Whether a call whose turn has come may start before its `run` returns. */
  get quiet(): boolean {
    for (const { limit } of this.slots) if (!limit.quiet) return false;
    return true;
  }

  /** Set while a failure in one of its slots has yet to be heard. */
  get unheard(): Promise<void> | undefined {
    for (const { limit } of this.slots) {
      if (limit.holdoff?.pending) return limit.holdoff.pending;
    }
    return undefined;
  }

  /** The limits that are in force, as users see them. */
  get limits(): Limits {
    return {
      concurrency: Math.min(
        ...this.slots.map(({ limit, weight }) => limit.max / weight),
      ),
      rates: this.rates.flatMap(({ rates }) => rates),
    };
  }

  /** When a new set would behave as this one, its breaker aside. */
  get restsAt(): number {
    const own = this.plan.rates.length > 0 ? this.rates[0]!.restsAt : -Infinity;
    return Math.max(own, this.#pause?.until ?? -Infinity);
  }

  /** The limiters that are not ours, in the order in which a call passes them. */
  limitersWith(outer: LimitSet | undefined): Limiter[] {
    // Rates come last, so that they count the instant of the start.
    return [
      ...this.plan.slotLimiters,
      ...outer?.plan.slotLimiters ?? NONE,
      ...this.plan.rateLimiters,
      ...outer?.plan.rateLimiters ?? NONE,
    ];
  }

  get hasLimiters(): boolean {
    return this.plan.slotLimiters.length + this.plan.rateLimiters.length > 0;
  }

  has(limit: AnyLimit): boolean {
    return this.rates.includes(limit as Rate) ||
      this.slots.some((claim) => claim.limit === limit);
  }

  /** Whether the user made `limit`, so that others may be using it too. */
  shares(limit: AnyLimit): boolean {
    const { sharedRates, sharedSlots } = this.plan;
    return sharedRates.includes(limit as Rate) ||
      sharedSlots.some((claim) => claim.limit === limit);
  }

  /** What a call of `weight` takes from `limit`. */
  weightAt(limit: AnyLimit, weight: Weight): Weight {
    for (const claim of this.slots) {
      if (claim.limit === limit) return claim.weight;
    }
    return weight;
  }

  /** What users call a wait for `limit`. */
  reasonFor(limit: AnyLimit): WaitReason {
    if (limit === this.breakerWait) return "breaker";
    if (limit instanceof Slots) return "concurrency";
    return limit instanceof Rate && limit.pausedFor === 0 ? "rate" : "pause";
  }

  /** The pause or the breaker that stops a call under `scope`, whatever its weight. */
  stoppedBy(scope: Scope | undefined): AnyLimit | undefined {
    if (this.#pause?.holds(1) === false) return this.#pause;
    if (this.breakerWait && this.circuit!.blockedFor(scope) > 0) {
      return this.breakerWait;
    }
    return undefined;
  }

  /** The first limit that holds back a call which came at `arrival`, if any. */
  blocker(
    weight: Weight,
    arrival: number,
    scope: Scope | undefined,
  ): AnyLimit | undefined {
    const stop = this.stoppedBy(scope);
    if (stop !== undefined) return stop;
    for (const { limit, weight } of this.slots) {
      if (!limit.allows(weight, arrival)) return limit;
    }
    for (const rate of this.rates) {
      if (!rate.allows(weight, arrival)) return rate;
    }
    return undefined;
  }

  /** Whether a call that has reserved its claims may still start. */
  holds(weight: Weight, scope: Scope | undefined): boolean {
    for (const { limit } of this.slots) if (limit.free < 0) return false;
    return this.ratesHold(weight, scope);
  }

  /** The same, for a call that is sure of its slots. */
  ratesHold(weight: Weight, scope: Scope | undefined): boolean {
    for (const rate of this.rates) if (!rate.holds(weight)) return false;
    return this.stoppedBy(scope) === undefined;
  }

  reserve(arrival: number): void {
    for (const { limit, weight } of this.slots) {
      limit.reserve(weight);
      limit.noteTurn(arrival);
      limit.starting++;
    }
    for (const rate of this.rates) {
      rate.reserve();
      rate.noteTurn(arrival);
    }
  }

  /** A call that reserved slots is no longer about to start. */
  endStarting(): void {
    for (const { limit } of this.slots) limit.starting--;
  }

  /** Call `serveRates()` afterwards. */
  unreserveRates(): void {
    for (const rate of this.rates) rate.unreserve();
  }

  serveRates(): void {
    for (const rate of this.rates) rate.serve();
  }

  releaseSlots(): void {
    for (const { limit, weight } of this.slots) limit.release(weight);
  }

  /** Holds back starts in its slots until a failure is heard. */
  holdOff(heard?: Promise<unknown>): void {
    for (const { limit } of this.slots) limit.holdOff(heard);
  }
}
