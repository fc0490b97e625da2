import { checkFunction } from "../../_internal/check.ts";
import { Job } from "../../_internal/job.ts";
import { BasePermit } from "../../_internal/permit.ts";
import { type Scope, throwIfAborted } from "../../_internal/scope.ts";
import { nextArrival } from "../../_internal/wait_list.ts";
import type { Task } from "../../async/types.ts";
import type { Permit } from "../limiter.ts";
import { admit } from "./admit.ts";
import { checkRoom } from "./checks.ts";
import { Slots } from "./slots.ts";

class SlotPermit extends BasePermit implements Permit {
  #slots: LockSlots | undefined;
  readonly #weight: number;

  constructor(slots: LockSlots, weight: number) {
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

/** The slots of a lock, which are taken without a scheduler and give permits. */
export class LockSlots extends Slots<Permit> {
  override reserve(weight: number): Permit {
    this.take(weight);
    return new SlotPermit(this, weight);
  }

  /** A method, so that `leaseSlots` can replace it. */
  admit(
    weight: number,
    parent: Scope | undefined,
    reject: (reason: unknown) => void,
    start: (permit: Permit) => void,
  ): void {
    admit(this, weight, parent, reject, start);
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
  ): Promise<T> {
    checkFunction("task", task);
    return new Promise((resolve, reject) =>
      this.admit(weight, parent, reject, (permit) => {
        new Job(parent, resolve, reject, (failed) => {
          if (failed) this.raiseBarrier();
          permit.release();
        }).start(task);
      })
    );
  }
}
