import { checkInteger } from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import type { AbortOptions } from "../async/types.ts";
import { Gate } from "./gate.ts";

/**
 * Counts work that is under way, so that others can wait for all of it. It can
 * be used again after the count has reached zero.
 *
 * A cancelled wait rejects with the signal's reason, and leaves the count alone.
 *
 * @example
 * ```ts
 * import { WaitGroup } from "@weft/async/wait-group";
 * import { assertEquals } from "@std/assert";
 *
 * const group = new WaitGroup();
 * const finished: number[] = [];
 * for (const id of [1, 2]) {
 *   group.add();
 *   setTimeout(() => {
 *     finished.push(id);
 *     group.done();
 *   }, 1);
 * }
 * await group.wait();
 * assertEquals(finished, [1, 2]);
 * ```
 */
export class WaitGroup {
  /** Open while the count is zero. */
  readonly #gate = new Gate();
  #count = 0;

  /** Makes a group whose count is zero. */
  constructor() {
    this.#gate.open();
  }

  /** Raises the count. */
  add(count = 1): void {
    checkInteger("count", count, 0);
    this.#count += count;
    if (count > 0) this.#gate.close();
  }

  /** Lowers the count by one. At zero already, it throws a `RangeError`. */
  done(): void {
    if (this.#count === 0) {
      throw new RangeError("Cannot call done(): the count is already 0");
    }
    if (--this.#count === 0) this.#gate.open();
  }

  /** Waits until the count is zero. A cancelled call changes nothing. */
  wait(options?: AbortOptions): Promise<void> {
    return this.#gate.wait(options);
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "WaitGroup";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    return printed(this, { count: this.#count }, args);
  }
}
