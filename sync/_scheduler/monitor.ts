// What `onEvent` and `stats()` are made from.

import { silence } from "../../_internal/promise.ts";
import type { CallLane, CallOwner } from "./call.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Lanes } from "./lanes.ts";
import type { LimitSet } from "./limit_set.ts";
import type { PolicyEvent, Stats } from "../events.ts";

/** What the stats are read from: a `Scheduler`. */
interface Monitored extends CallOwner {
  readonly dispatcher: Dispatcher;
  readonly lanes: Lanes;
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
 * Listens to the slots and the rates of `limits`, and gives the way to stop. These may
 * be shared and outlive the listener, so it listens only while in use.
 */
export function watchLimits(
  { plan, rates }: LimitSet,
  onChange: () => void,
): () => void {
  const moving = [...plan.shared.keys(), ...rates];
  for (const limit of moving) (limit.watchers ??= new Set()).add(onChange);
  return () => moving.forEach((limit) => limit.watchers!.delete(onChange));
}

/** The stats of one key, or of all. */
export function statsOf(owner: Monitored, lane?: CallLane): Stats {
  const { counts } = lane ?? owner;
  const limits = lane?.limits ?? owner.limits;
  const { calls, attempts, retries, throttled, timeouts, failures } = counts;
  return {
    running: counts.running,
    waiting: counts.waiting,
    backingOff: counts.backingOff,
    waitingFor: owner.dispatcher.waitingFor(lane),
    limits: limits.limits,
    pausedFor: (lane ?? limits).pausedFor,
    breaker: undefined,
    keys: owner.lanes.size,
    totals: { calls, attempts, retries, throttled, timeouts, failures },
  };
}
