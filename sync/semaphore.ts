import {
  checkInteger,
  checkLimit,
  checkNumber,
  checkOptions,
} from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import type { Task } from "../async/types.ts";
import { forgetPermits, leaseSlots } from "./_limits/leased_limit.ts";
import { tooHeavy, weightOf } from "./_limits/checks.ts";
import { acquire, run } from "./_limits/lock.ts";
import { describeLimiter } from "./_limits/traits.ts";
import { LockSlots } from "./_limits/lock_slots.ts";
import { WeightedWaitList } from "./_limits/weighted_wait_list.ts";
import type { Lock, Permit, WeightOptions } from "./limiter.ts";

/** Options for {@linkcode Semaphore}. */
export interface SemaphoreOptions {
  /** How many slots are free at first, from 0 to `max`, which is the default. */
  available?: number;
  /**
   * How many calls may wait. Further ones reject with a `QueueFullError`.
   *
   * @default {Infinity}
   */
  maxWaiting?: number;
}

/**
 * Limits how much runs at once. Callers are served strictly in order, so a
 * heavy one is never starved by lighter ones behind it.
 *
 * A call that is cancelled while it waits rejects with the signal's reason and
 * takes nothing.
 *
 * @example
 * ```ts
 * import { Semaphore } from "@weft/async/semaphore";
 * import { assertEquals } from "@std/assert";
 *
 * const semaphore = new Semaphore(3);
 * {
 *   using _permit = await semaphore.acquire({ weight: 2 });
 *   assertEquals(await semaphore.run(() => semaphore.available), 0);
 * }
 * assertEquals(semaphore.available, 3);
 * ```
 */
export class Semaphore implements Lock {
  readonly #waiters = new WeightedWaitList<Permit>();
  readonly #slots: LockSlots;

  /** Makes a semaphore of `max` slots, which may be `Infinity`. */
  constructor(max = 1, options: SemaphoreOptions = {}) {
    checkLimit("max", max);
    checkOptions(options);
    const { available = max, maxWaiting = Infinity } = options;
    checkLimit("available", available, 0);
    const expected = `at most "max" (${max})`;
    checkNumber("available", available, available <= max, expected);
    checkLimit("maxWaiting", maxWaiting, 0);
    this.#slots = leaseSlots(new LockSlots(max, available, this.#waiters));
    this.#slots.maxWaiting = maxWaiting;
    describeLimiter(this, {
      run: Semaphore.prototype.run,
      limit: this.#slots,
      slots: 1,
    });
  }

  /**
   * The number of slots. Lowering it revokes nothing, but rejects the waiters
   * whose weight can no longer fit, with a `RangeError`.
   */
  get max(): number {
    return this.#slots.max;
  }

  set max(max: number) {
    checkLimit("max", max);
    this.#slots.resize(max);
    for (const waiter of this.#waiters.heavierThan(max)) {
      waiter.reject(tooHeavy(waiter.data, max));
    }
    this.#slots.changed();
  }

  /** How many slots are free. */
  get available(): number {
    return Math.max(this.#slots.free, 0);
  }

  /** How many slots are taken. After `max` was lowered, it may be more than that. */
  get held(): number {
    return this.#slots.held;
  }

  /** How many calls wait. */
  get waiting(): number {
    return this.#slots.waiting;
  }

  /** Waits for a permit. A cancelled call takes nothing. */
  acquire(options?: WeightOptions): Promise<Permit> {
    return acquire(this.#slots, options);
  }

  /** Takes a permit if that needs no wait and overtakes nobody. */
  tryAcquire(options: Pick<WeightOptions, "weight"> = {}): Permit | undefined {
    checkOptions(options);
    return this.#slots.tryAcquire(weightOf(options, this.max));
  }

  /**
   * Runs `task` in a slot. A cancelled call rejects at once and aborts the
   * task's signal, but the slot stays taken until the task has settled.
   */
  run<T>(task: Task<T>, options?: WeightOptions): Promise<T> {
    return run(this.#slots, task, options);
  }

  /** Frees `count` slots without a permit, as a signal, but never above `max`. */
  release(count = 1): void {
    checkInteger("count", count, 0);
    forgetPermits(this.#slots);
    this.#slots.release(count);
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Semaphore";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    return printed(this, {
      max: this.max,
      held: this.held,
      waiting: this.waiting,
    }, args);
  }
}
