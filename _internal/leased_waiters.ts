import { lease, requestEnded, type RequestLease } from "./lease.ts";
import { type Waiter, WaitList } from "./wait_list.ts";
import { createInbox, ON_WORKERD, type RequestInbox } from "./workerd.ts";

/** A waiter in a list that {@linkcode leaseWaiters} has seen. */
export interface LeasedWaiter {
  /** Reaches the request that waits. */
  inbox?: RequestInbox | undefined;
  lease?: RequestLease | undefined;
}

/** The inbox of the request that `waiter` waits in, if there is one. */
export function inboxOf(waiter: object | undefined): RequestInbox | undefined {
  return (waiter as LeasedWaiter | undefined)?.inbox;
}

/** A waiter that stands for another request, that of `inbox`, needs no lease. */
export function disown(waiter: object, inbox: RequestInbox | undefined): void {
  if (!ON_WORKERD) return;
  (waiter as LeasedWaiter).lease?.();
  Object.assign(waiter, { lease: undefined, inbox });
}

/**
 * Fits a list for the requests of workerd, and elsewhere leaves it as it is. A
 * waiter whose request has ended is cancelled. If it was served before anyone knew,
 * `onLost` is told what it was given. The leases are on `shared`.
 */
export function leaseWaiters<T = void, D = void>(
  list: WaitList<T, D> = new WaitList(),
  onLost?: (value: T, data: D) => void,
  shared: object = list,
): WaitList<T, D> {
  if (!ON_WORKERD) return list;
  const { add, unlink } = list;
  list.add = (data, parent, resolve, reject, arrival) => {
    let served: { value: T } | undefined;
    const onValue = (value: T): void => {
      served = { value };
      resolve(value);
    };
    const waiter: Waiter<T, D> & LeasedWaiter = add
      .call(list, data, parent, onValue, reject, arrival);
    waiter.inbox = createInbox();
    waiter.lease = lease([shared], () => {
      if (waiter.list) waiter.onAbort(requestEnded());
      else if (served) onLost?.(served.value, data);
    });
    return waiter;
  };
  list.unlink = (waiter: Waiter<T, D> & LeasedWaiter) => {
    // The lease lasts until the request has shown that it is there to be served.
    if (waiter.lease) waiter.inbox!(waiter.lease);
    unlink.call(list, waiter);
  };
  return list;
}
