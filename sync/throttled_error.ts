import { checkDuration } from "../_internal/check.ts";

/**
 * Says that the other side wants fewer calls. A task throws it to have an `adaptive`
 * policy slow down and make the call again. A policy rejects with it when it is
 * told to wait longer than `maxPause`, or when a call is never let through.
 *
 * @example
 * ```ts
 * import { Policy, ThrottledError } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * let calls = 0;
 * const result = await new Policy({ adaptive: true }).run(() => {
 *   if (++calls === 1) throw new ThrottledError(5);
 *   return "record";
 * });
 * assertEquals([result, calls], ["record", 2]);
 * ```
 */
export class ThrottledError extends Error {
  /** The milliseconds for which nothing may be sent, if that is known. */
  readonly retryAfter: number | undefined;

  /** Makes the error from the time to wait and the failure behind it. */
  constructor(retryAfter?: number, options?: { cause?: unknown }) {
    if (retryAfter !== undefined) checkDuration("retryAfter", retryAfter);
    super(
      retryAfter === undefined
        ? "The call was throttled"
        : `The call was throttled: try again in ${Math.ceil(retryAfter)} ms`,
      options,
    );
    this.name = "ThrottledError";
    this.retryAfter = retryAfter;
  }
}
