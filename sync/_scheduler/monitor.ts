// What `onEvent` and `stats()` are made from.

import { silence } from "../../_internal/promise.ts";
import type { CircuitState } from "../../async/_circuit.ts";
import type { CallOwner, Queue } from "./call.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { KeyTable } from "./lanes.ts";
import type { LimitSet } from "./limit_set.ts";
import type { PolicyEvent, Stats } from "../events.ts";

/** What the stats are read from: a `Scheduler`. */
interface Monitored extends CallOwner {
  readonly dispatcher: Dispatcher;
  readonly keys: KeyTable;
}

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
  const { circuit, plan, adaptive } = limits;
  const moving = onLimit
    ? [...plan.shared.keys(), ...adaptive ? [adaptive] : []]
    : [];
  circuit?.watchers.add(onBreaker);
  for (const limit of moving) (limit.watchers ??= new Set()).add(onLimit!);
  return () => {
    circuit?.watchers.delete(onBreaker);
    for (const limit of moving) limit.watchers!.delete(onLimit!);
  };
}

/** The stats of one key, or of all. */
export function statsOf(owner: Monitored, queue?: Queue): Stats {
  const { counts } = queue ?? owner;
  const limits = queue?.limits ?? owner.limits;
  const { calls, attempts, retries, throttled, timeouts, failures } = counts;
  return {
    running: counts.running,
    waiting: counts.waiting,
    backingOff: counts.backingOff,
    waitingFor: owner.dispatcher.waitingFor(queue),
    limits: limits.limits,
    pausedFor: Math.max(limits.pausedFor, owner.limits.pausedFor),
    breaker: (limits.circuit ?? owner.limits.circuit)?.state,
    keys: owner.keys.size,
    totals: { calls, attempts, retries, throttled, timeouts, failures },
  };
}
