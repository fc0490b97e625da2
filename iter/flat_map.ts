import type { Source } from "../async/types.ts";
import { Results } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * As `map`, but the results that are arrays are flattened by one level.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { flatMap } from "@weft/async/flat-map";
 * import { assertEquals } from "@std/assert";
 *
 * const words = await flatMap(["a b", "c"], (line) => line.split(" "));
 * assertEquals(words, ["a", "b", "c"]);
 * ```
 */
export function flatMap<T, R>(
  source: Source<T>,
  fn: ItemCallback<T, R>,
  options?: CollectionOptions,
): Promise<FlatArray<Awaited<R>[], 1>[]> {
  const flatten = (results: Awaited<R>[]) => results.flat();
  return traverse(source, fn, options, (total) => new Results(total, flatten));
}
