import { checkFunction } from "../../_internal/check.ts";
import { Job } from "../../_internal/job.ts";
import { BasePermit } from "../../_internal/permit.ts";
import { type Scope, throwIfAborted } from "../../_internal/scope.ts";
import { nextArrival, type WaitList } from "../../_internal/wait_list.ts";
import type { Task } from "../../async/types.ts";
import { Limit } from "./limit.ts";
import { checkRoom } from "./checks.ts";
import type { Permit } from "../limiter.ts";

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
    slots?.release(this.#weight);
  }

  [Symbol.dispose](): void {
    this.release();
  }
}

/**
 * The weighted semaphore under every lock, and under every `concurrency`. Slots
 * that are reserved stay taken until they are released. Its callers have checked
 * the weights.
 */
export class Slots extends Limit<number, Permit> {
  declare max: number;
  /** Below zero after `max` has shrunk under what is held. */
  declare free: number;
  /** What is held. `free` cannot tell, when it is `Infinity`. */
  held = 0;

  constructor(max: number, free = max, waiters?: WaitList<Permit, number>) {
    super(waiters);
    this.max = max;
    this.free = free;
  }

  fits(weight: number): boolean {
    return weight <= this.free;
  }

  reserve(weight: number): Permit {
    this.take(weight);
    return new SlotPermit(this, weight);
  }

  /** Takes slots, whether or not they are free. */
  take(weight: number): void {
    this.free -= weight;
    this.held += weight;
  }

  /** Never frees slots above `max`. */
  unreserve(weight: number): void {
    this.held = Math.max(this.held - weight, 0);
    this.free = Math.min(this.free + weight, this.max);
  }

  /** Frees slots, and serves those who wait for them. */
  release(weight: number): void {
    this.unreserve(weight);
    this.serve();
  }

  tryAcquire(weight: number): Permit | undefined {
    if (!this.allows(weight)) return undefined;
    this.latest = nextArrival();
    return this.reserve(weight);
  }

  /** Throws where it could reject: call it inside `try` or a promise. */
  acquire(weight: number, parent: Scope | undefined): Promise<Permit> {
    throwIfAborted(parent);
    const permit = this.tryAcquire(weight);
    if (permit) return Promise.resolve(permit);
    checkRoom(this.waiting, this.maxWaiting);
    return this.waiters.wait(weight, parent);
  }

  /** Throws where it could reject: call it inside `try` or a promise. */
  run<T>(
    task: Task<T>,
    weight: number,
    parent: Scope | undefined,
    arrival?: number,
  ): Promise<T> {
    checkFunction("task", task);
    return new Promise((resolve, reject) =>
      this.admit(weight, parent, reject, (permit) => {
        new Job(parent, resolve, reject, (failed) => {
          if (failed) this.raiseBarrier();
          permit.release();
        }).start(task);
      }, arrival)
    );
  }

  /** Changes `max`, and revokes nothing. Call `changed()` afterwards. */
  resize(max: number): void {
    this.free = this.max === Infinity
      ? Math.min(this.free, max - this.held)
      : this.free + max - this.max;
    this.max = max;
  }
}
