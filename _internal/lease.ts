// What a request on workerd has of a shared object, it has on a lease: a place in
// line, a slot, a run that others wait for. While it has any, it has a heartbeat.
// That keeps it from being taken for hung, and tells the others when it has ended.

import { now } from "./clock.ts";
import { noop } from "./promise.ts";
import { abortError } from "./scope.ts";
import { shareControllers } from "./shared_controller.ts";
import { lateInTurn, ON_WORKERD } from "./workerd.ts";

const HEARTBEAT = 100;
/** A request has ended if it is this late, and this much later still has not beaten. */
const PATIENCE = 250;

/** Gives a lease back. */
export type RequestLease = () => void;

/** The leases that a request has taken in one turn, and their heartbeat. */
interface Holder {
  /** The objects that it has used. */
  readonly shared: Set<object>;
  /** What to call for each lease, should the request end. */
  readonly leases: Set<{ onEnd(): void }>;
  beatAt: number;
  /** When it was first found to be late. */
  missedAt?: number | undefined;
}

/** The one that has not beaten for longest comes first. */
const holders = /* @__PURE__ */ new Set<Holder>();
let current: Holder | undefined;

/**
 * Takes a lease on `shared` for the running request, or does nothing if there is
 * none. Should the request end with it, another that uses one of `shared` calls
 * `onEnd`, which must not throw.
 */
export function lease(
  shared: object[],
  onEnd: () => void = noop,
): RequestLease | undefined {
  if (!ON_WORKERD) return;
  try {
    current ??= createHolder();
  } catch {
    // Outside a request, workerd refuses a timer.
    return;
  }
  const { leases } = current;
  for (const object of shared) current.shared.add(object);
  const entry = { onEnd };
  leases.add(entry);
  return () => leases.delete(entry);
}

/** The reason with which the calls of a request that has ended are cancelled. */
export function requestEnded(): Error {
  return abortError("The request that made the call has ended");
}

function createHolder(): Holder {
  shareControllers();
  const holder: Holder = { shared: new Set(), leases: new Set(), beatAt: 0 };
  const beat = (): void => {
    holders.delete(holder);
    if (holder.leases.size > 0) {
      holders.add(holder);
      holder.beatAt = now();
      holder.missedAt = undefined;
    } else clearInterval(timer);
    reclaim(holder);
  };
  const timer = setInterval(beat, HEARTBEAT);
  // Nothing tells which request is running, but it is the same one until then.
  lateInTurn().then(() => {
    current = undefined;
    beat();
  });
  return holder;
}

/** Ends the leases of the requests that have ended, and that are in the way of `own`. */
function reclaim(own: Holder): void {
  const time = now();
  for (const holder of holders) {
    const late = time - holder.beatAt;
    if (late < PATIENCE) return;
    if (holder.leases.size === 0) holders.delete(holder);
    // Once is no proof: a busy thread makes every timer late.
    if (time - (holder.missedAt ??= time) < PATIENCE) continue;
    // A Durable Object can hold back its timers for up to 30 s, and live on.
    if (late > 60_000 || [...own.shared].some((o) => holder.shared.has(o))) {
      holders.delete(holder);
      for (const { onEnd } of holder.leases) onEnd();
      holder.leases.clear();
    }
  }
}
