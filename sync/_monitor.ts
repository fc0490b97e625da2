// What `onEvent` and `stats()` are made from.

import { silence } from "../_internal/promise.ts";
import type { CircuitState } from "../async/_circuit.ts";
import type { Counts } from "./_key_queue.ts";
import type { LimitSet } from "./_limit_set.ts";
import type { PolicyEvent, Stats, WaitReason } from "./events.ts";

/** Wraps `onEvent`, so that nothing that it does wrong can change an outcome. */
export function emitterOf(
  onEvent: ((event: PolicyEvent<never>) => unknown) | undefined,
): ((event: PolicyEvent) => void) | undefined {
  return onEvent && ((event) => {
    try {
      silence(onEvent(event as PolicyEvent<never>));
    } catch {
      // A fault in metrics must not fail, or repeat, the work that they describe.
    }
  });
}

/**
 * Listens to the breaker and the limiters of `limits`, and gives the way to stop.
 * These may be shared and outlive the listener, so it listens only while in use.
 */
export function watchLimits(
  limits: LimitSet,
  onBreaker: (to: CircuitState, from: CircuitState) => void,
  onLimit: (() => void) | undefined,
): () => void {
  const { circuit, plan } = limits;
  const shared = onLimit
    ? [...plan.sharedSlots.map(({ limit }) => limit), ...plan.sharedRates]
    : [];
  circuit?.watchers.add(onBreaker);
  for (const limit of shared) (limit.watchers ??= new Set()).add(onLimit!);
  return () => {
    circuit?.watchers.delete(onBreaker);
    for (const limit of shared) limit.watchers!.delete(onLimit!);
  };
}

/** The stats of one key or of all. `outer` has the limits over a key. */
export function statsOf(
  { limits, counts }: { limits: LimitSet; counts: Counts },
  outer: LimitSet,
  waitingFor: WaitReason | undefined,
  keys: number,
): Stats {
  const { calls, attempts, retries, throttled, timeouts, failures } = counts;
  return {
    running: counts.running,
    waiting: counts.waiting,
    backingOff: counts.backingOff,
    waitingFor,
    limits: limits.limits,
    pausedFor: Math.max(limits.pausedFor, outer.pausedFor),
    breaker: (limits.circuit ?? outer.circuit)?.state,
    keys,
    totals: { calls, attempts, retries, throttled, timeouts, failures },
  };
}
