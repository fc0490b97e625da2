import { checkFunction } from "../_internal/check.ts";
import { Job } from "../_internal/job.ts";
import { BasePermit } from "../_internal/permit.ts";
import { type Scope, throwIfAborted } from "../_internal/scope.ts";
import { WaitList } from "../_internal/wait_list.ts";
import type { Task } from "../async/types.ts";
import { checkRoom, checkWeight } from "./_admission.ts";
import type { Permit } from "./limiter.ts";

class SlotPermit extends BasePermit implements Permit {
  #slots: Slots | undefined;
  readonly #weight: number;

  constructor(slots: Slots, weight: number) {
    super();
    this.#slots = slots;
    this.#weight = weight;
  }

  release(): void {
    const slots = this.#slots;
    this.#slots = undefined;
    slots?.give(this.#weight);
  }

  [Symbol.dispose](): void {
    this.release();
  }
}

/**
 * The weighted semaphore under every lock. It is strictly first come, first
 * served: a heavy waiter at the head holds back lighter ones that would fit,
 * or it could starve. Its callers have checked the weights.
 */
export class Slots {
  max: number;
  /** Below zero after `max` has shrunk under what is held. */
  free: number;
  /** What is held. `free` cannot tell, when it is `Infinity`. */
  held = 0;
  /** Runs whenever nothing is left held and nobody waits. */
  onIdle: (() => void) | undefined;
  readonly waiters: WaitList<Permit, number> = new WaitList(() =>
    this.#serve()
  );
  readonly #maxWaiting: number;
  /** Tasks that have their slots, and whose call has not returned yet. */
  #starting = 0;

  constructor(max: number, free = max, maxWaiting = Infinity) {
    this.max = max;
    this.free = free;
    this.#maxWaiting = maxWaiting;
  }

  tryAcquire(weight: number): Permit | undefined {
    if (this.waiters.size > 0 || weight > this.free) return undefined;
    return this.#take(weight);
  }

  /** Throws where it could reject: call it inside `try` or a promise. */
  acquire(weight: number, parent: Scope | undefined): Promise<Permit> {
    throwIfAborted(parent);
    const permit = this.tryAcquire(weight);
    if (permit !== undefined) return Promise.resolve(permit);
    checkRoom(this.waiters.size, this.#maxWaiting);
    return this.waiters.wait(weight, parent);
  }

  /** Throws where it could reject: call it inside `try` or a promise. */
  run<T>(task: Task<T>, weight: number, parent: Scope | undefined): Promise<T> {
    checkFunction("task", task);
    return new Promise((resolve, reject) =>
      this.admit(weight, parent, reject, (permit) => {
        const job = new Job(parent, resolve, reject);
        job.onEnd = () => permit.release();
        job.start(task);
      })
    );
  }

  /**
   * Calls `start`, which must not throw, in the caller's async context once
   * the slots are taken; or `reject`, if they never will be.
   */
  admit(
    weight: number,
    parent: Scope | undefined,
    reject: (reason: unknown) => void,
    start: (permit: Permit) => void,
  ): void {
    if (parent?.aborted) return reject(parent.reason);
    const begin = (permit: Permit): void => {
      start(permit);
      this.#starting--;
    };
    const permit = this.tryAcquire(weight);
    if (permit === undefined) {
      checkRoom(this.waiters.size, this.#maxWaiting);
      // Whoever frees the slots only resolves this promise. The task starts in
      // its continuation: on a fresh stack, and with its own caller's context.
      new Promise<Permit>((grant) =>
        this.waiters.add(weight, parent, (permit) => {
          this.#starting++;
          grant(permit);
        }, reject)
      ).then(begin);
    } else if (this.#starting++ === 0) {
      begin(permit);
    } else {
      // Starting now would overtake a task that got its slots earlier, or nest
      // inside the task that made this call.
      Promise.resolve(permit).then(begin);
    }
  }

  /** Frees slots, never above `max`. */
  give(weight: number): void {
    this.held = Math.max(this.held - weight, 0);
    this.free = Math.min(this.free + weight, this.max);
    this.#serve();
  }

  /** Changes `max`. Revokes nothing, but rejects waiters that cannot fit now. */
  resize(max: number): void {
    const previous = this.max;
    this.max = max;
    this.free = previous === Infinity
      ? Math.min(this.free, max - this.held)
      : this.free + max - previous;
    if (max < previous) {
      for (const waiter of this.waiters.toArray()) {
        try {
          checkWeight(waiter.data, max);
        } catch (error) {
          waiter.reject(error);
        }
      }
    }
    this.#serve();
  }

  #take(weight: number): Permit {
    this.free -= weight;
    this.held += weight;
    return new SlotPermit(this, weight);
  }

  #serve(): void {
    while (this.free > 0) {
      const waiter = this.waiters.peek();
      if (waiter === undefined || waiter.data > this.free) break;
      waiter.resolve(this.#take(waiter.data));
    }
    if (this.held === 0 && this.waiters.size === 0) this.onIdle?.();
  }
}
