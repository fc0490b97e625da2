import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { leaseWaiters } from "../_internal/leased_waiters.ts";
import { StreamController } from "../_internal/stream_controller.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import type { Waiter, WaitList } from "../_internal/wait_list.ts";
import { CancelledError } from "../async/cancelled_error.ts";
import type { AbortOptions } from "../async/types.ts";

type Outcome<T> = { failed: false; value: T } | {
  failed: true;
  error: unknown;
};

/**
 * Holds the latest outcome, a value or an error, for any number of readers. A
 * slow reader misses values; use a `Channel` where each one counts.
 *
 * A cancelled wait rejects with the signal's reason, and affects nobody else.
 *
 * @example
 * ```ts
 * import { Watch } from "@weft/async/watch";
 * import { assertEquals } from "@std/assert";
 *
 * const status = new Watch("starting");
 * assertEquals(await status.get(), "starting");
 * const change = status.next();
 * status.set("ready");
 * assertEquals(await change, "ready");
 * ```
 */
export class Watch<T> implements AsyncIterable<T> {
  #outcome: Outcome<T> | undefined;
  #waiters = leaseWaiters<T>();
  #closure: CancelledError | undefined;

  /** Makes a watch, with a value if one is given, even `undefined`. */
  constructor(...initial: [initial: T] | []) {
    if (initial.length !== 0) this.set(initial[0]);
  }

  /** Makes `value` the latest outcome, even if it is unchanged. */
  set(value: T): void {
    this.#publish({ failed: false, value })?.resolveAll(value);
  }

  /** Makes `error` the latest outcome, until the next `set` or `fail`. */
  fail(error: unknown): void {
    this.#publish({ failed: true, error })?.rejectAll(error);
  }

  /**
   * Gives the latest outcome, also after `close()`, or waits for the first.
   * A cancelled call rejects, even if there is one.
   */
  get(options?: AbortOptions): Promise<T> {
    return this.#read(this.#outcome, options);
  }

  /** Waits for the next outcome. A cancelled call changes nothing. */
  next(options?: AbortOptions): Promise<T> {
    return this.#read(undefined, options);
  }

  /**
   * Makes the latest outcome final: `set` and `fail` now do nothing. Iterations
   * end once they have seen it, and waits reject with a `CancelledError`.
   */
  close(): void {
    this.#closure ??= new CancelledError("The watch is closed");
    this.#waiters.rejectAll(this.#closure);
  }

  /**
   * Yields the current value, and then the newest whenever there is one that it
   * has not yielded. If that outcome is an error, the iteration throws it.
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    let seen: Outcome<T> | undefined;
    let waiter: Waiter<T, void> | undefined;
    const stop = (): void => waiter?.remove();
    const pull = (): void => {
      stop();
      const outcome = this.#outcome;
      if (outcome !== seen) {
        seen = outcome!;
        if (seen.failed) return output.fail(seen.error);
        output.push(seen.value);
      }
      if (output.backlog === 0) return;
      if (this.#closure) output.end();
      else waiter = this.#waiters.add(undefined, undefined, pull, pull);
    };
    const output = new StreamController<T>(undefined, { pull, stop });
    return output.iterator;
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Watch";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { failed: _, ...outcome } = this.#outcome ?? {};
    return printed(this, { ...outcome, closed: Boolean(this.#closure) }, args);
  }

  /**
   * Stores the outcome, and gives the waiters to tell. The list is replaced, or an
   * iterator that waits again while it is being told would be told for ever.
   */
  #publish(outcome: Outcome<T>): WaitList<T> | undefined {
    if (this.#closure) return undefined;
    const waiters = this.#waiters;
    this.#outcome = outcome;
    this.#waiters = leaseWaiters();
    return waiters;
  }

  #read(known: Outcome<T> | undefined, options?: AbortOptions): Promise<T> {
    return new Promise((resolve, reject) => {
      const parent = scopeOf(options);
      throwIfAborted(parent);
      if (known?.failed) reject(known.error);
      else if (known) resolve(known.value);
      else if (this.#closure) reject(this.#closure);
      else this.#waiters.add(undefined, parent, resolve, reject);
    });
  }
}
