import { checkOptions, invalid } from "../../_internal/check.ts";
import { isThenable } from "../../_internal/promise.ts";
import {
  Circuit,
  type CircuitBreakerOptions,
  type CircuitPlan,
  circuits,
  planCircuit,
} from "../../async/_circuit.ts";
import type { CircuitBreaker } from "../../async/circuit_breaker.ts";
import {
  type AdaptiveOptions,
  type AdaptivePlan,
  planAdaptive,
} from "../_adaptive/options.ts";
import { isLimiter } from "../_limits/checks.ts";
import type { RateLimiterOptions, RateOptions } from "../_limits/meter.ts";
import type { Guard } from "../_scheduler/guard.ts";
import { LimitPlan } from "../_scheduler/limit_plan.ts";
import type { Limiter } from "../limiter.ts";
import { AdaptiveGuard } from "./adaptive.ts";
import { BreakerGuard, circuitOf } from "./breaker.ts";

/** The limits of a `Policy`: over all its calls or, in `perKey`, for one key. */
export interface LimitOptions {
  /** How many attempts may run at once, or a limiter that decides. */
  concurrency?: number | Limiter;
  /**
   * How often attempts may start: a rate, a limiter that decides, or a list of
   * either. The rates and our own limiters are all taken at one instant. Any other
   * limiter is passed afterwards, in the order given, with the call's weight.
   */
  rateLimit?: RateLimiterOptions | Limiter | readonly (RateOptions | Limiter)[];
  /** A circuit breaker, or the options for a new one. */
  breaker?: CircuitBreakerOptions | CircuitBreaker;
  /**
   * Finds the speed that the other side accepts, under any limits given. A throttled
   * call slows the others down, and is made again without spending an attempt.
   *
   * @default {false}
   */
  adaptive?: boolean | AdaptiveOptions;
}

/** Accepts an object that can be the {@linkcode LimitOptions} of a key. */
export function checkLimitOptions(name: string, options: LimitOptions): void {
  checkOptions(options, name);
  // None of these has any of the options, and each would quietly set no limit.
  if (
    isLimiter(name, options) || isThenable(options) ||
    Array.isArray(options) || "limit" in options
  ) {
    throw invalid(name, "options such as { concurrency, rateLimit }", options);
  }
}

/** Checked {@linkcode LimitOptions}: the limits, and the features that guard them. */
export class PolicyPlan extends LimitPlan {
  readonly #adaptive: AdaptivePlan | undefined;
  /** The user's own breaker, or the plan of one for each key. */
  readonly #breaker: Circuit | CircuitPlan | undefined;
  readonly #waitsForBreaker: boolean;

  /** `prefix` goes before the name of a bad option. */
  constructor(options: LimitOptions, waitsForBreaker: boolean, prefix = "") {
    super(options, prefix);
    this.#adaptive = planAdaptive(`${prefix}adaptive`, options.adaptive);
    this.#breaker = planBreaker(`${prefix}breaker`, options.breaker);
    this.#waitsForBreaker = waitsForBreaker;
  }

  override createGuards(outer: readonly Guard[]): Guard[] {
    const adaptive = this.#adaptive;
    const breaker = this.#breaker;
    const guards: Guard[] = adaptive ? [new AdaptiveGuard(adaptive)] : [];
    // A breaker that is given twice counts once.
    if (breaker === undefined || breaker === circuitOf(outer)) return guards;
    const isShared = breaker instanceof Circuit;
    const circuit = isShared ? breaker : new Circuit(breaker);
    const outlivesKey = isShared && this.lasts === true;
    return [
      ...guards,
      new BreakerGuard(circuit, this.#waitsForBreaker, outlivesKey),
    ];
  }
}

function planBreaker(
  name: string,
  given: object | undefined,
): Circuit | CircuitPlan | undefined {
  if (given === undefined) return undefined;
  checkOptions(given, name);
  const circuit = circuits.get(given);
  if (circuit) return circuit;
  // A limiter has none of the options, and would quietly give the defaults.
  if (isLimiter(name, given)) {
    throw invalid(name, "a CircuitBreaker or its options", given);
  }
  return planCircuit(given);
}

/** Checks `perKey`, as far as it can now, and gives the plan of any key. */
export function keyPlanner(
  perKey: LimitOptions | ((key: never) => LimitOptions | undefined),
  waitsForBreaker: boolean,
): (key: unknown) => LimitPlan {
  const planOf = (name: string, options: LimitOptions = {}): LimitPlan => {
    checkLimitOptions(name, options);
    return new PolicyPlan(options, waitsForBreaker, `${name}.`);
  };
  if (typeof perKey === "function") {
    return (key) => planOf("perKey()", perKey(key as never));
  }
  const plan = planOf("perKey", perKey);
  plan.lasts = true;
  return () => plan;
}
