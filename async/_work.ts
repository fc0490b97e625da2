import { checkWork, runJob } from "../_internal/job.ts";
import { silence } from "../_internal/promise.ts";
import { scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Work } from "./types.ts";

/** Runs `work` under the caller's options. A bad argument throws. */
export function runWork<T>(
  work: Work<T>,
  options: AbortOptions | undefined,
): Promise<T> {
  silence(work);
  checkWork("work", work);
  return runJob(work, scopeOf(options));
}
