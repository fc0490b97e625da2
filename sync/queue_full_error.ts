/**
 * Says that a call was refused because `maxWaiting` calls were already waiting.
 *
 * @example
 * ```ts
 * import { QueueFullError, Semaphore } from "@weft/async";
 * import { assertRejects } from "@std/assert";
 *
 * const semaphore = new Semaphore(1, { available: 0, maxWaiting: 0 });
 * await assertRejects(() => semaphore.acquire(), QueueFullError);
 * ```
 */
export class QueueFullError extends Error {
  /** Makes the error, with a message that says how many were waiting. */
  constructor(message = "The queue is full") {
    super(message);
    this.name = "QueueFullError";
  }
}
