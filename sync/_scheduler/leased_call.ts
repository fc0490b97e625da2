// The calls of a `Scheduler` on workerd. See `_internal/lease.ts`.

import type { Job } from "../../_internal/job.ts";
import { type Lease, lease, requestEnded } from "../../_internal/lease.ts";
import { createInbox } from "../../_internal/workerd.ts";
import type { Call, Queue } from "./call.ts";

/** Takes a lease on all that a call of `queue` can keep others waiting for. */
export function leaseIn(queue: Queue, onEnd: () => void): Lease | undefined {
  const limits = [...queue.slots.map(({ limit }) => limit), ...queue.rates];
  return lease([queue.owner, ...limits.map(({ waiters }) => waiters)], onEnd);
}

/** Has a new call cancelled if its request ends before it has settled. */
export function leaseCall(call: Call): void {
  call.inbox = createInbox();
  call.lease = leaseIn(call.queue, () => call.forsake(requestEnded()));
}

/** Has an attempt count as ended once its request has, for its task never will. */
export function leaseAttempt(call: Call, job: Job<unknown>): void {
  const onEnd = job.onEnd!;
  const release = leaseIn(call.queue, () => {
    // The call first, or it would be retried.
    call.forsake(requestEnded());
    job.abort(requestEnded());
    job.onEnd?.();
  });
  job.onEnd = (failed) => {
    job.onEnd = undefined;
    release?.();
    onEnd(failed);
  };
}
