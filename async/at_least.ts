import { checkDuration } from "../_internal/check.ts";
import { checkWork, runJob } from "../_internal/job.ts";
import { discard } from "../_internal/permit.ts";
import { noop, silence } from "../_internal/promise.ts";
import { scopeOf } from "../_internal/scope.ts";
import { sleep } from "../_internal/sleep.ts";
import type { AbortOptions, Work } from "./types.ts";

/**
 * Settles as `work` does, but not before `ms` milliseconds have passed. A
 * failure is held back as long as a result. The wait is that of a plain `delay`.
 *
 * A cancelled call rejects at once with the signal's reason, and aborts the
 * task's signal if it still runs. A permit that it held back is released.
 *
 * @example
 * ```ts
 * import { atLeast, delay } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const padded = atLeast(() => "padded", 50);
 * const plain = delay(1, { value: "plain" });
 * assertEquals(await Promise.race([padded, plain]), "plain");
 * assertEquals(await padded, "padded");
 * ```
 */
export async function atLeast<T>(
  work: Work<T>,
  ms: number,
  options?: AbortOptions,
): Promise<T> {
  silence(work);
  checkWork("work", work);
  checkDuration("ms", ms);
  const parent = scopeOf(options);
  // Set first, so that the task's synchronous part counts towards the wait.
  const pause = sleep(ms, parent);
  const outcome = runJob(work, parent);
  silence(outcome);
  try {
    await pause;
  } catch (reason) {
    outcome.then(discard, noop);
    throw reason;
  }
  return outcome;
}
