// Slots that outlast a task's result, as the body of a response needs.

import type { Job } from "../../_internal/job.ts";
import { Scope } from "../../_internal/scope.ts";
import { ON_WORKERD } from "../../_internal/workerd.ts";
import type { Task } from "../../async/types.ts";
import type { Call, SlotHolder } from "../_scheduler/call.ts";
import { leaseIn } from "../_scheduler/leased_call.ts";
import type { PolicyCore } from "./core.ts";

/**
 * Lets an attempt of one call keep its slots. To every limit, ours or not, that
 * attempt then ends only when the hold is released.
 */
export class SlotHold implements SlotHolder {
  readonly #call: Call;
  /** The attempt that has taken the hold. */
  #job: Job<unknown> | undefined;
  /** Set while it is held. */
  #waiters: (() => void)[] | undefined;

  constructor(call: Call) {
    this.#call = call;
    call.holder = this;
  }

  /** Keeps the slots of the attempt that runs, and gives their release. */
  take(): () => void {
    const waiters: (() => void)[] = this.#waiters = [];
    const release = (): void => {
      if (this.#waiters === waiters) this.#waiters = undefined;
      for (const waiter of waiters.splice(0)) waiter();
    };
    const lease = ON_WORKERD ? leaseIn(this.#call.lane, release) : undefined;
    if (lease) waiters.push(lease);
    this.#job = this.#call.job;
    return release;
  }

  defer(job: Job<unknown>, onRelease: () => void): boolean {
    return job === this.#job && this.#waiters?.push(onRelease) !== undefined;
  }

  wrap(task: Task<unknown>, job: Job<unknown>): Task<unknown> {
    const call = this.#call;
    let result: unknown;
    return async (context) => {
      // Once the caller has the result, a limiter that tries again must send nothing.
      if (call.state !== "done" || job !== this.#job) {
        result = await task(context);
      }
      if (job !== this.#job) return result;
      call.succeed(result);
      await new Promise<void>((end) => this.defer(job, end) || end());
      return result;
    };
  }
}

/**
 * Takes those slots of `key` that can be reserved, even if none is free, and gives
 * the way to free them. Until then, `onCancel` hears of a `cancel()` of all calls.
 */
export function takeSlots<K>(
  { scheduler, lanes }: PolicyCore<K>,
  key: unknown,
  onCancel?: (reason: unknown) => void,
): () => void {
  const lane = lanes.laneFor(key);
  if (lane.counts.idle) lanes.activate(lane);
  lane.counts.addAdmitted(1);
  for (const { limit, weight } of lane.slots) limit.take(weight);
  const scope = new Scope(undefined, onCancel && { onAbort: onCancel });
  scheduler.holders.add(scope);
  const free = (): void => {
    if (!scheduler.holders.delete(scope)) return;
    lease?.();
    scheduler.release(lane, true);
    scheduler.noteEnd(lane);
  };
  const lease = ON_WORKERD ? leaseIn(lane, free) : undefined;
  return free;
}
