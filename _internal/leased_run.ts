import { lease, requestEnded, type RequestLease } from "./lease.ts";
import { inboxOf, leaseWaiters } from "./leased_waiters.ts";
import type { Job } from "./job.ts";
import type { Task } from "./types.ts";
import type { WaitList } from "./wait_list.ts";
import type { RequestInbox } from "./workerd.ts";

/** What a {@linkcode LeasedRun} needs of its `SharedCall`. */
interface Call<T, D> {
  readonly callers: WaitList<T, D>;
  readonly job: Job<T>;
  readonly abortsWhenUnwanted: boolean;
}

/**
 * Sees a shared run through on workerd, where it runs in one request and serves
 * others. If that request ends first, it is made again in that of another caller.
 */
export class LeasedRun<T, D> {
  /** Before the start: a caller has left, and the timer may go with its request. */
  onCallerLeft: ((remaining: RequestInbox) => void) | undefined;
  readonly #call: Call<T, D>;
  readonly #shared: object;
  #lease: RequestLease | undefined;
  /** The task, from the end of its request until it has been called again. */
  #orphan: Task<T> | undefined;

  /** The leases of the run and of its callers are on `shared`. */
  constructor(call: Call<T, D>, shared: object = call) {
    this.#call = call;
    this.#shared = shared;
    leaseWaiters(call.callers, undefined, shared).onCancel = () =>
      this.#findHost();
  }

  /** `task` is about to be called for the first time. */
  begin(task: Task<T>): void {
    const { job } = this.#call;
    const { onEnd } = job;
    this.onCallerLeft = undefined;
    job.onEnd = (failed) => {
      job.onEnd = this.#orphan = undefined;
      this.#lease?.();
      onEnd?.(failed);
    };
    this.#takeLease(task);
  }

  #takeLease(task: Task<T>): void {
    this.#lease = lease([this.#shared], () => {
      this.#orphan = task;
      this.#findHost();
    });
  }

  #findHost(): void {
    const { callers, job, abortsWhenUnwanted } = this.#call;
    const inbox = inboxOf(callers.peek());
    if (inbox === undefined) {
      if (abortsWhenUnwanted || this.#orphan) job.abort(requestEnded());
      if (this.#orphan) job.onEnd?.();
    } else if (this.#orphan) inbox(() => this.#restart());
    else this.onCallerLeft?.(inbox);
  }

  #restart(): void {
    const task = this.#orphan;
    if (task === undefined) return;
    const { job } = this.#call;
    this.#orphan = undefined;
    // The old signal belongs to the request that has ended.
    job.scope.controller = undefined;
    this.#takeLease(task);
    job.start(task);
  }
}
