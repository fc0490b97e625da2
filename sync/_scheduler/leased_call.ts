// The calls of a `Scheduler` on workerd. See `_internal/lease.ts`.

import type { Job } from "../../_internal/job.ts";
import {
  lease,
  requestEnded,
  type RequestLease,
} from "../../_internal/lease.ts";
import { createInbox } from "../../_internal/workerd.ts";
import type { Call, CallLane } from "./call.ts";

/** Takes a lease on all that a call of `lane` can keep others waiting for. */
export function leaseIn(
  lane: CallLane,
  onEnd: () => void,
): RequestLease | undefined {
  const limits = [...lane.slots.map(({ limit }) => limit), ...lane.rates];
  return lease([lane.owner, ...limits.map(({ waiters }) => waiters)], onEnd);
}

/** Has a new call cancelled if its request ends before it has settled. */
export function leaseCall(call: Call): void {
  call.inbox = createInbox();
  call.lease = leaseIn(call.lane, () => call.cancelOrphan(requestEnded()));
}

/** Has an attempt count as ended once its request has, for its task never will. */
export function leaseAttempt(call: Call, job: Job<unknown>): void {
  const onEnd = job.onEnd!;
  const release = leaseIn(call.lane, () => {
    // The call first, or it would be retried.
    call.cancelOrphan(requestEnded());
    job.abort(requestEnded());
    job.onEnd?.();
  });
  job.onEnd = (failed) => {
    job.onEnd = undefined;
    release?.();
    onEnd(failed);
  };
}
