import type { Scope } from "../../_internal/scope.ts";
import { now } from "../../_internal/timer.ts";
import { Circuit } from "../../async/_circuit.ts";
import { AdaptiveRate, MEMORY } from "../_adaptive/adaptive_rate.ts";
import { BreakerWait } from "../_policy/breaker.ts";
import type { Limit } from "../_limits/limit.ts";
import type { LimitPlan, SlotClaim } from "./limit_plan.ts";
import { Rate } from "../_limits/rate.ts";
import { Slots } from "../_limits/slots.ts";
import { Pause } from "../_limits/timed_limit.ts";
import type { Limits, WaitReason } from "../events.ts";
import type { Weight } from "../limiter.ts";

/** Any limit. What weight a call has there is {@linkcode LimitSet.weightAt}. */
// deno-lint-ignore no-explicit-any
export type AnyLimit = Limit<any, any>;

/** Whatever can hold a call back, at one level: for one key, or for all calls. */
export class LimitSet {
  readonly plan: LimitPlan;
  /** The slots of a `concurrency` that is a number. */
  readonly ownSlots: Slots | undefined;
  readonly slots: SlotClaim[];
  readonly rates: Rate[];
  readonly adaptive: AdaptiveRate | undefined;
  readonly circuit: Circuit | undefined;
  /** Set if calls wait out an open breaker, and are not refused. */
  readonly breakerWait: BreakerWait | undefined;
  #pause: Pause | undefined;

  /** `outer` is the set over all keys, if this is that of one key. */
  constructor(plan: LimitPlan, waitsForBreaker: boolean, outer?: LimitSet) {
    const { concurrency, rates, maxWaitingForRate, adaptive, breaker } = plan;
    this.plan = plan;
    if (concurrency !== undefined) this.ownSlots = new Slots(concurrency);
    this.slots = this.ownSlots ? [{ limit: this.ownSlots, weight: 1 }] : [];
    this.rates = rates ? [Rate.of(rates, maxWaitingForRate)] : [];
    if (adaptive) this.rates.push(this.adaptive = new AdaptiveRate(adaptive));
    // A limiter that is given twice counts once, or a call would wait for itself.
    for (const [limit, weight] of plan.shared) {
      if (outer?.plan.shared.has(limit)) continue;
      if (limit instanceof Slots) this.slots.push({ limit, weight });
      else this.rates.push(limit);
    }
    const circuit = breaker ? new Circuit(breaker) : plan.sharedCircuit;
    if (circuit === undefined || circuit === outer?.circuit) return;
    this.circuit = circuit;
    if (waitsForBreaker) this.breakerWait = new BreakerWait(circuit);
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
        this.adaptive?.concurrency ?? Infinity,
        ...this.slots.map(({ limit, weight }) => limit.max / weight),
      ),
      rates: this.rates.flatMap(({ rates }) => rates),
    };
  }

  /** When a new set would behave as this one, if nothing more starts. */
  get restsAt(): number {
    const { plan, circuit } = this;
    let time = this.#pause?.until ?? -Infinity;
    for (const rate of this.rates) {
      if (!plan.lasts || !this.shares(rate)) {
        time = Math.max(time, rate.restsAt);
      }
    }
    if (!circuit || circuit.pristine || plan.lasts && !plan.breaker) {
      return time;
    }
    return Math.max(time, now() + circuit.blockedFor() + MEMORY);
  }

  /** Whether the user made `limit`, so that others may be using it too. */
  shares(limit: AnyLimit): boolean {
    return this.plan.shared.has(limit as Rate);
  }

  /** What a call of `weight` takes from `limit`. */
  weightAt(limit: AnyLimit, weight: Weight): Weight {
    return limit instanceof Slots ? this.plan.shared.get(limit) ?? 1 : weight;
  }

  /** What users call a wait for `limit`. */
  reasonFor(limit: AnyLimit): WaitReason {
    if (limit === this.breakerWait) return "breaker";
    if (limit instanceof Slots) return "concurrency";
    if (!(limit instanceof Rate) || limit.pausedFor > 0) return "pause";
    return limit === this.adaptive ? "adaptive" : "rate";
  }

  /** The pause or the breaker that stops a call under `scope`, whatever its weight. */
  stoppedBy(scope: Scope | undefined): AnyLimit | undefined {
    if (this.#pause !== undefined && this.#pause.left > 0) return this.#pause;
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
