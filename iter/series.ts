import { Results } from "./_collectors.ts";
import { runTasks } from "./_run_tasks.ts";
import type { SeriesOptions } from "./collection.ts";
import type { ResultsOf, Tasks } from "./tasks.ts";

/**
 * Runs tasks one after another, and gives their results in the shape of `tasks`,
 * as `parallel` does. The first failure is the rejection.
 *
 * A cancelled call rejects with the signal's reason, aborts the running tasks and
 * starts no more.
 *
 * @example
 * ```ts
 * import { series } from "@weft/async/series";
 * import { assertEquals } from "@std/assert";
 *
 * let count = 0;
 * const next = () => Promise.resolve(++count);
 * assertEquals(await series([next, next]), [1, 2]);
 * ```
 */
export function series<T extends Tasks<T>>(
  tasks: T,
  options?: SeriesOptions,
): Promise<ResultsOf<T>> {
  return runTasks(
    tasks,
    options,
    (total, finish) => new Results(total, finish),
    true,
  ) as Promise<ResultsOf<T>>;
}
