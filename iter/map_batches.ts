import { checkFunction, invalid } from "../_internal/check.ts";
import type { Context, Source } from "../async/types.ts";
import { Results } from "./_collectors.ts";
import { sizeOf, traverse } from "./_traverse.ts";
import { chunk } from "./chunk.ts";
import type { CollectionOptions } from "./collection.ts";

/**
 * Calls `fn` for each `size` items, and joins the arrays that it gives. One batch
 * runs at a time unless `concurrency` is set. `onProgress` counts batches.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { mapBatches } from "@weft/async/map-batches";
 * import { assertEquals } from "@std/assert";
 *
 * const sizes = await mapBatches([1, 2, 3], 2, (ids) => ids.map(() => ids.length));
 * assertEquals(sizes, [2, 2, 1]);
 * ```
 */
export async function mapBatches<T, R>(
  source: Source<T>,
  size: number,
  fn: (
    items: Awaited<T>[],
    batchIndex: number,
    context: Context,
  ) => readonly R[] | PromiseLike<readonly R[]>,
  options?: CollectionOptions,
): Promise<R[]> {
  const batches = chunk(source, size);
  checkFunction("fn", fn);
  const count = sizeOf(source);
  const call: typeof fn = async (items, index, context) => {
    const results = await fn(items, index, context);
    if (Array.isArray(results)) return results;
    throw invalid("fn()", "an array", results);
  };
  const join = (results: (readonly R[])[]) => results.flat();
  return await traverse(
    batches,
    call,
    options,
    () => new Results(0, join),
    { concurrency: 1, total: count && Math.max(Math.ceil(count / size), 1) },
  );
}
