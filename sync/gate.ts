import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { leaseWaiters } from "../_internal/leased_waiters.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import type { AbortOptions } from "../async/types.ts";

/**
 * Holds callers back while it is closed, as it is at first.
 *
 * A cancelled wait rejects with the signal's reason, and affects nobody else.
 *
 * @example
 * ```ts
 * import { Gate } from "@weft/async/gate";
 * import { assertEquals } from "@std/assert";
 *
 * const online = new Gate();
 * const request = online.wait().then(() => "sent");
 * online.open();
 * assertEquals(await request, "sent");
 * ```
 */
export class Gate {
  readonly #waiters = leaseWaiters();
  #open = false;

  /** Whether the gate is open. */
  get isOpen(): boolean {
    return this.#open;
  }

  /** Opens the gate. All who wait pass, even if it closes again at once. */
  open(): void {
    this.#open = true;
    this.#waiters.resolveAll();
  }

  /** Closes the gate to later calls of `wait`. */
  close(): void {
    this.#open = false;
  }

  /** Waits until the gate is open. A cancelled call rejects, even if it is. */
  wait(options?: AbortOptions): Promise<void> {
    return new Promise((resolve, reject) => {
      const parent = scopeOf(options);
      throwIfAborted(parent);
      if (this.#open) resolve();
      else this.#waiters.add(undefined, parent, resolve, reject);
    });
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Gate";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const waiting = this.#waiters.size;
    return printed(this, { isOpen: this.#open, waiting }, args);
  }
}
