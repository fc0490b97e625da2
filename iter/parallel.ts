import { outcomes, Results } from "./_collectors.ts";
import { runTasks } from "./_run_tasks.ts";
import type { CollectionOptions } from "./collection.ts";
import type { ResultsOf, SettledResultsOf, Tasks } from "./tasks.ts";

/**
 * Runs tasks side by side, and gives their results. A tuple, record or `Map`
 * keeps its shape; any other source gives an array. Promises and plain values
 * may stand among the tasks. The first failure aborts the rest.
 *
 * A cancelled call rejects with the signal's reason, aborts the running tasks and
 * starts no more.
 *
 * @example
 * ```ts
 * import { parallel } from "@weft/async/parallel";
 * import { assertEquals } from "@std/assert";
 *
 * const page = await parallel({ user: () => Promise.resolve("ada"), visits: 3 });
 * assertEquals(page, { user: "ada", visits: 3 });
 * ```
 */
export function parallel<T extends Tasks<T>>(
  tasks: T,
  options?: CollectionOptions,
): Promise<ResultsOf<T>> {
  return runTasks(
    tasks,
    options,
    (total, finish) => new Results(total, finish),
  ) as Promise<ResultsOf<T>>;
}

/**
 * As {@linkcode parallel}, but gives every outcome, as `Promise.allSettled` does.
 *
 * A cancelled call rejects with the signal's reason, aborts the running tasks and
 * starts no more.
 *
 * @example
 * ```ts
 * import { parallelSettled } from "@weft/async/parallel";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await parallelSettled([() => 1, () => Promise.reject("no")]), [
 *   { status: "fulfilled", value: 1 },
 *   { status: "rejected", reason: "no" },
 * ]);
 * ```
 */
export function parallelSettled<T extends Tasks<T>>(
  tasks: T,
  options?: CollectionOptions,
): Promise<SettledResultsOf<T>> {
  return runTasks(tasks, options, outcomes) as Promise<SettledResultsOf<T>>;
}
