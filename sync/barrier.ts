import { checkInteger } from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { leaseWaiters } from "../_internal/leased_waiters.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import type { AbortOptions } from "../async/types.ts";

/**
 * Holds callers until a fixed number of them wait, lets them all go, and starts
 * again.
 *
 * A cancelled party rejects with the signal's reason and no longer counts. The
 * others go on waiting.
 *
 * @example
 * ```ts
 * import { Barrier } from "@weft/async/barrier";
 * import { assertEquals } from "@std/assert";
 *
 * const barrier = new Barrier(2);
 * const steps: string[] = [];
 * async function work() {
 *   steps.push("load");
 *   await barrier.wait();
 *   steps.push("merge");
 * }
 * await Promise.all([work(), work()]);
 * assertEquals(steps, ["load", "load", "merge", "merge"]);
 * ```
 */
export class Barrier {
  readonly #parties: number;
  readonly #waiters = leaseWaiters();

  /** Makes a barrier that `parties` callers pass together. */
  constructor(parties: number) {
    checkInteger("parties", parties);
    this.#parties = parties;
  }

  /** Waits for the other parties. A cancelled call does not count as one. */
  wait(options?: AbortOptions): Promise<void> {
    return new Promise((resolve, reject) => {
      const parent = scopeOf(options);
      throwIfAborted(parent);
      const waiters = this.#waiters;
      waiters.add(undefined, parent, resolve, reject);
      if (waiters.size < this.#parties) return;
      // An abort may still be on its way to a party, who must not be counted.
      for (const waiter of waiters.toArray()) {
        if (waiter.scope?.aborted) waiter.reject(waiter.scope.reason);
      }
      if (waiters.size === this.#parties) waiters.resolveAll();
    });
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Barrier";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const waiting = this.#waiters.size;
    return printed(this, { parties: this.#parties, waiting }, args);
  }
}
