/**
 * Says that a slot of a `RedisSemaphore` is no longer held, because its lease
 * was not renewed in time or Redis has forgotten it.
 *
 * @example
 * ```ts
 * import { LeaseLostError } from "@weft/async/redis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(new LeaseLostError().name, "LeaseLostError");
 * ```
 */
export class LeaseLostError extends Error {
  /** Makes the error. Its `cause` is the client's last error, if any. */
  constructor(message = "The lease was lost", options?: { cause?: unknown }) {
    super(message, options);
    this.name = "LeaseLostError";
  }
}
