import { checkWork, runJob } from "../_internal/job.ts";
import { silence } from "../_internal/promise.ts";
import { scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Work } from "./types.ts";

/** Runs `work` under the caller's options. A bad argument throws. */
export function runWork<T>(
  work: Work<T>,
  options: AbortOptions | undefined,
): Promise<T> {
  const isUnderWay = work instanceof Promise;
  // Nothing can cancel it and it takes no context, so a job would only cost.
  if (isUnderWay && options === undefined) return work;
  silence(work);
  checkWork("work", work);
  // Any other thenable may start on `then`, which an aborted call must not do.
  const asIs = isUnderWay || typeof work === "function";
  return runJob(asIs ? work : () => work, scopeOf(options));
}
