/**
 * Says that a call passed its `maxAttempts` (in `poll`), `maxIterations`,
 * `maxItems`, `maxBytes` or `maxBuffered`.
 *
 * @example
 * ```ts
 * import { collect, LimitExceededError } from "@weft/async";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const error = await assertRejects(
 *   () => collect([1, 2, 3], { maxItems: 2 }),
 *   LimitExceededError,
 * );
 * assertEquals(error.limit, 2);
 * ```
 */
export class LimitExceededError extends Error {
  /** The value of the option that was passed. */
  readonly limit: number;

  /** Makes the error, with a message that names the option. */
  constructor(message: string, limit: number) {
    super(message);
    this.name = "LimitExceededError";
    this.limit = limit;
  }
}
