// Limits that the requests of workerd share. See `_internal/lease.ts`.

import { lease, type RequestLease } from "../../_internal/lease.ts";
import { leaseWaiters } from "../../_internal/leased_waiters.ts";
import { BasePermit } from "../../_internal/permit.ts";
import { ON_WORKERD } from "../../_internal/workerd.ts";
import type { Limit } from "./limit.ts";
import type { LockSlots } from "./lock_slots.ts";
import type { Permit } from "../limiter.ts";

/** Has `limit` take back the places and the turns of requests that have ended. */
export function leaseTurns<Weight, Turn>(limit: Limit<Weight, Turn>): void {
  if (!ON_WORKERD) return;
  const { waiters, allows } = limit;
  leaseWaiters(waiters, (_, weight) => {
    limit.starting--;
    limit.unreserve(weight);
    limit.serve();
  });
  limit.allows = (weight, arrival) => {
    // A call that is refused waits for nothing, yet must look for who is in its way.
    lease([waiters])?.();
    return allows.call(limit, weight, arrival);
  };
}

/**
 * The leases of the permits that users hold, for each `LockSlots`; or `null`, once its
 * slots have been freed without a permit.
 */
const handedOut = /* @__PURE__ */ new WeakMap<
  LockSlots,
  Set<RequestLease> | null
>();

/** Stops taking back the permits of `slots`, which may have been freed by hand. */
export function forgetPermits(slots: LockSlots): void {
  if (!ON_WORKERD) return;
  handedOut.get(slots)?.forEach((release) => release());
  handedOut.set(slots, null);
}

class LeasedPermit extends BasePermit implements Permit {
  readonly #permit: Permit;
  readonly #slots: LockSlots;
  readonly #lease: RequestLease | undefined;

  constructor(permit: Permit, slots: LockSlots) {
    super();
    this.#permit = permit;
    this.#slots = slots;
    this.#lease = lease([slots.waiters], () => this.release());
  }

  /** Gives it to the user, and not to a task of `run`. */
  handOut(): this {
    const leases = handedOut.get(this.#slots);
    if (!leases) this.#lease?.();
    else if (this.#lease) leases.add(this.#lease);
    return this;
  }

  release(): void {
    handedOut.get(this.#slots)?.delete(this.#lease!);
    this.#lease?.();
    this.#permit.release();
  }

  [Symbol.dispose](): void {
    this.release();
  }
}

/** As {@linkcode leaseTurns}, and takes back their permits too. Gives `slots`. */
export function leaseSlots(slots: LockSlots): LockSlots {
  if (!ON_WORKERD) return slots;
  leaseTurns(slots);
  handedOut.set(slots, new Set());
  const { admit, tryAcquire } = slots;
  const leased = (permit: Permit) => new LeasedPermit(permit, slots);
  slots.admit = (weight, parent, reject, start) =>
    admit.call(slots, weight, parent, reject, (p) => start(leased(p)));
  // By `admit`, which hands over the permit in the request that has asked.
  slots.acquire = (weight, parent) =>
    new Promise((resolve, reject) =>
      admit.call(
        slots,
        weight,
        parent,
        reject,
        (p) => resolve(leased(p).handOut()),
      )
    );
  slots.tryAcquire = (weight) => {
    const permit = tryAcquire.call(slots, weight);
    return permit && leased(permit).handOut();
  };
  return slots;
}
