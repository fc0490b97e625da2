import { checkLimit } from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import type { AbortOptions, Task } from "../async/types.ts";
import { FailureBarrier } from "./_limits/failure_barrier.ts";
import { leaseSlots } from "./_limits/leased_limit.ts";
import { acquire, run } from "./_limits/lock.ts";
import { LockSlots } from "./_limits/lock_slots.ts";
import { describeLimiter } from "./_limits/traits.ts";
import type { Permit } from "./limiter.ts";

/** The slots of one key. */
class KeySlots extends LockSlots {
  readonly #onIdle: () => void;

  /** `onIdle` runs whenever nothing is left held and nobody waits. */
  constructor(max: number, onIdle: () => void) {
    super(max);
    this.#onIdle = onIdle;
  }

  protected override onServed(): void {
    if (this.held === 0 && this.waiters.size === 0) this.#onIdle();
  }
}

/**
 * A semaphore for each key, by default a mutex. Keys compare as in a `Map`, and
 * one that nobody holds or waits for is forgotten.
 *
 * A call that is cancelled while it waits rejects with the signal's reason and
 * takes nothing.
 *
 * @example
 * ```ts
 * import { KeyedSemaphore } from "@weft/async/keyed-semaphore";
 * import { assertEquals } from "@std/assert";
 *
 * const accounts = new KeyedSemaphore<string>();
 * await accounts.run("a", async () => {
 *   assertEquals(accounts.tryAcquire("a"), undefined);
 *   assertEquals(await accounts.run("b", () => accounts.size), 2);
 * });
 * assertEquals(accounts.size, 0);
 * ```
 */
export class KeyedSemaphore<K = unknown> {
  readonly #max: number;
  readonly #keys = new Map<K, LockSlots>();
  /** One for all keys, for a key is forgotten before its failure is heard. */
  readonly #holdoff = new FailureBarrier();

  /** Makes a semaphore of `max` slots for each key. */
  constructor(max = 1) {
    checkLimit("max", max);
    this.#max = max;
    describeLimiter(this, { isKeyed: true });
  }

  /** How many keys are in use. */
  get size(): number {
    return this.#keys.size;
  }

  /** Waits for a permit for `key`. A cancelled call takes nothing. */
  acquire(key: K, options?: AbortOptions): Promise<Permit> {
    return this.#use(key, (slots) => acquire(slots, options, 1));
  }

  /** Takes a permit for `key` if that needs no wait. */
  tryAcquire(key: K): Permit | undefined {
    return this.#use(key, (slots) => slots.tryAcquire(1));
  }

  /**
   * Runs `task` in a slot of `key`. A cancelled call rejects at once and aborts
   * the task's signal, but the slot stays taken until the task has settled.
   */
  run<T>(key: K, task: Task<T>, options?: AbortOptions): Promise<T> {
    return this.#use(key, (slots) => run(slots, task, options, 1));
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "KeyedSemaphore";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    return printed(this, { max: this.#max, size: this.size }, args);
  }

  #use<R>(key: K, call: (slots: LockSlots) => R): R {
    let slots = this.#keys.get(key);
    if (slots === undefined) {
      slots = leaseSlots(new KeySlots(this.#max, () => this.#keys.delete(key)));
      this.#keys.set(key, slots);
      slots.barrier = this.#holdoff;
    }
    const result = call(slots);
    // A call that was refused took nothing, so no release would drop its key.
    if (slots.held === 0) this.#keys.delete(key);
    return result;
  }
}
