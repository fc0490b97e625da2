import { silence } from "../../_internal/promise.ts";
import { type Waiter, WaitList } from "../../_internal/wait_list.ts";
import type { Call } from "./call.ts";
import type { Scheduler } from "./scheduler.ts";

interface Producer {
  readonly call: Call;
  /** The priority that the task will have once it is accepted. */
  priority: number;
}

/**
 * The `enqueue` calls that wait for room in a `TaskQueue`. Their tasks are in line
 * already, behind all others, so that a free slot can take one even where none may
 * wait.
 */
export class Producers {
  readonly #scheduler: Scheduler;
  readonly #maxWaiting: number;
  readonly #waiters = new WaitList<void, Producer>();
  readonly #byCall = new Map<Call, Waiter<void, Producer>>();

  constructor(scheduler: Scheduler, maxWaiting: number) {
    this.#maxWaiting = maxWaiting;
    this.#scheduler = scheduler;
  }

  get size(): number {
    return this.#waiters.size;
  }

  /** How many tasks wait that have been accepted. */
  get accepted(): number {
    return this.#scheduler.counts.waiting - this.size;
  }

  /** Starts or queues a task once there is room, and resolves then. */
  submit(call: Call): Promise<void> {
    const scheduler = this.#scheduler;
    if (this.size === 0 && this.accepted < this.#maxWaiting) {
      scheduler.submit(call, Infinity);
      return Promise.resolve();
    }
    const producer = { call, priority: call.options.priority };
    scheduler.dispatcher.reorder(call, -Infinity);
    const accepted = new Promise<void>((resolve, reject) => {
      const waiter = this.#waiters.add(producer, undefined, resolve, reject);
      this.#byCall.set(call, waiter);
    });
    // A task that enqueues more does not await that, or a full queue would deadlock.
    silence(accepted);
    scheduler.submit(call, Infinity);
    return accepted;
  }

  setPriority(call: Call, priority: number): void {
    const waiter = this.#byCall.get(call);
    if (waiter) waiter.data.priority = priority;
    else this.#scheduler.dispatcher.reorder(call, priority);
  }

  /** Rejects the `enqueue` of a task that is cancelled, if it still waits. */
  withdraw(call: Call, reason: unknown): void {
    if (this.size === 0) return;
    this.#byCall.get(call)?.reject(reason);
    this.#byCall.delete(call);
  }

  /** Answers the producers whose tasks have a slot, or room to wait. */
  accept(): void {
    const scheduler = this.#scheduler;
    for (let waiter; (waiter = this.#waiters.first);) {
      const { call, priority } = waiter.data;
      // An abort that is on its way to the task will withdraw it in a moment.
      if (call.state === "new" || call.scope?.aborted) return;
      const full = this.accepted >= this.#maxWaiting;
      if (call.state === "queued" && full) return;
      this.#byCall.delete(call);
      waiter.resolve();
      scheduler.dispatcher.reorder(call, priority);
    }
  }
}
