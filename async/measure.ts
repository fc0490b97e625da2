import { now } from "../_internal/timer.ts";
import { runWork } from "./_work.ts";
import type { AbortOptions, Work } from "./types.ts";

/** What {@linkcode measure} gives. */
export interface Measurement<T> {
  /** The result of the work. */
  value: T;
  /** The milliseconds from the call to the result, on a monotonic clock. */
  duration: number;
}

/**
 * Gives the result of `work` and how long it took. A promise is timed from this
 * call, not from its own start. A failure rejects, and is not timed.
 *
 * A cancelled call rejects at once with the signal's reason, and aborts the
 * task's signal.
 *
 * @example
 * ```ts
 * import { delay, measure } from "@weft/async";
 * import { assert, assertEquals } from "@std/assert";
 *
 * const { value, duration } = await measure(() =>
 *   delay(5, { value: "done", precise: true })
 * );
 * assertEquals(value, "done");
 * assert(duration >= 5);
 * ```
 */
export async function measure<T>(
  work: Work<T>,
  options?: AbortOptions,
): Promise<Measurement<T>> {
  const start = now();
  const value = await runWork(work, options);
  return { value, duration: now() - start };
}
