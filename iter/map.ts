import type { Source } from "../async/types.ts";
import { identity, Results } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * Calls `fn` for each item, and gives the results in input order. The first
 * failure aborts the running calls and is the rejection.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { map } from "@weft/async/map";
 * import { assertEquals } from "@std/assert";
 *
 * const doubled = await map([1, 2, 3], (n) => Promise.resolve(n * 2), {
 *   concurrency: 2,
 * });
 * assertEquals(doubled, [2, 4, 6]);
 * ```
 */
export function map<T, R>(
  source: Source<T>,
  fn: ItemCallback<T, R>,
  options?: CollectionOptions,
): Promise<Awaited<R>[]> {
  return traverse(
    source,
    fn,
    options,
    (total) => new Results(total, identity<Awaited<R>[]>),
  );
}
