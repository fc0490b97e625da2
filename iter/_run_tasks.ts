import { isSource } from "../_internal/reader.ts";
import type { Context, Source } from "../async/types.ts";
import { identity } from "./_collectors.ts";
import { takeApart } from "./_keyed.ts";
import type { Collector } from "./_collection_engine.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions } from "./collection.ts";

/** Calls an item that is a task. A promise or a plain value stands for itself. */
export function perform(
  work: unknown,
  _index: number,
  context: Context,
): unknown {
  return typeof work === "function" ? work(context) : work;
}

/** Performs `tasks`, and gives what is collected in the shape of `tasks`. */
export async function runTasks(
  tasks: unknown,
  options: CollectionOptions | undefined,
  createCollector: (
    total: number | undefined,
    finish: (results: unknown[]) => unknown[],
  ) => Collector<unknown, unknown, unknown[]>,
  serial = false,
): Promise<unknown> {
  const keyed = tasks instanceof Map || !isSource(tasks)
    ? takeApart("tasks", tasks, "a source, a record or a Map")
    : undefined;
  const results = await traverse(
    keyed?.values ?? tasks as Source<unknown>,
    perform,
    options,
    (total) => createCollector(total, identity),
    // A promise of a function is a result, not a task.
    { serial, rawItems: true },
  );
  return keyed?.rebuild(keyed.keys.map((key, i) => [key, results[i]])) ??
    results;
}
