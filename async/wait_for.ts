import { checkDuration, checkFunction } from "../_internal/check.ts";
import { expireAfter, Job, runJob } from "../_internal/job.ts";
import { scopeOf } from "../_internal/scope.ts";
import { sleep } from "../_internal/sleep.ts";
import { traceCaller, untraced } from "../_internal/stack.ts";
import { DeadlineError } from "./deadline.ts";
import type { AbortOptions, Task } from "./types.ts";

/** Options for {@linkcode waitFor}. */
export interface WaitForOptions extends AbortOptions {
  /**
   * The milliseconds from the end of one check to the start of the next.
   *
   * @default {100}
   */
  step?: number;
}

/**
 * Waits until `predicate`, which may be async, gives a truthy value. It checks
 * at once, then every `step`, and rejects with a {@linkcode DeadlineError} after
 * `ms` milliseconds, even during a check. An error from a check ends the call.
 *
 * A cancelled call rejects at once with the signal's reason, and aborts the
 * running check's signal.
 *
 * @example
 * ```ts
 * import { DeadlineError, waitFor } from "@weft/async";
 * import { assertRejects } from "@std/assert";
 *
 * let ready = false;
 * setTimeout(() => ready = true, 5);
 * await waitFor(() => ready, 10_000, { step: 1 });
 * await assertRejects(() => waitFor(() => !ready, 5), DeadlineError);
 * ```
 */
export function waitFor(
  predicate: Task<unknown>,
  ms: number,
  options: WaitForOptions = {},
): Promise<void> {
  return new Promise((resolve, reject) => {
    checkFunction("predicate", predicate);
    checkDuration("ms", ms);
    const parent = scopeOf(options);
    const { step = 100 } = options;
    checkDuration("step", step);
    const job = new Job<void>(parent, resolve, reject);
    expireAfter(job, ms, () => {
      job.reject = (error) => traceCaller(error, resolve, reject);
      const message = `The condition was not met within ${ms} ms`;
      return untraced(new DeadlineError(message));
    });
    job.start(async () => {
      while (!await runJob(predicate, job.scope)) await sleep(step, job.scope);
    });
  });
}
