import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import type { AbortOptions, Task } from "../async/types.ts";
import { leaseSlots } from "./_limits/leased_limit.ts";
import { acquire, run } from "./_limits/lock.ts";
import { describeLimiter } from "./_limits/traits.ts";
import { LockSlots } from "./_limits/lock_slots.ts";
import type { Lock, Permit } from "./limiter.ts";

/**
 * Lets one caller in at a time, in order of arrival. It is not re-entrant: a
 * holder that waits for the same mutex waits for ever.
 *
 * A call that is cancelled while it waits rejects with the signal's reason and
 * takes nothing.
 *
 * @example
 * ```ts
 * import { delay, Mutex } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const mutex = new Mutex();
 * let count = 0;
 * const increment = () =>
 *   mutex.run(async () => {
 *     count = await delay(1, { value: count + 1 });
 *   });
 * await Promise.all([increment(), increment()]);
 * assertEquals(count, 2);
 * ```
 */
export class Mutex implements Lock {
  readonly #slots = leaseSlots(new LockSlots(1));

  /** Makes a mutex that is free. */
  constructor() {
    describeLimiter(this, {
      run: Mutex.prototype.run,
      limit: this.#slots,
      slots: 1,
    });
  }

  /** Whether someone holds the mutex. */
  get locked(): boolean {
    return this.#slots.held > 0;
  }

  /** Waits for the permit. A cancelled call takes nothing. */
  acquire(options?: AbortOptions): Promise<Permit> {
    return acquire(this.#slots, options, 1);
  }

  /** Takes the permit if the mutex is free. */
  tryAcquire(): Permit | undefined {
    return this.#slots.tryAcquire(1);
  }

  /**
   * Runs `task` under the mutex. A cancelled call rejects at once and aborts the
   * task's signal, but the mutex stays locked until the task has settled.
   */
  run<T>(task: Task<T>, options?: AbortOptions): Promise<T> {
    return run(this.#slots, task, options, 1);
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Mutex";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { waiting } = this.#slots;
    return printed(this, { locked: this.locked, waiting }, args);
  }
}
