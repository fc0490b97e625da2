import type { Source } from "../async/types.ts";
import { picks, SKIP } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * As `map`, but without the results that are `undefined`.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { filterMap } from "@weft/async/filter-map";
 * import { assertEquals } from "@std/assert";
 *
 * const halves = await filterMap([1, 2, 4], (n) => n % 2 ? undefined : n / 2);
 * assertEquals(halves, [1, 2]);
 * ```
 */
export function filterMap<T, R>(
  source: Source<T>,
  fn: ItemCallback<T, R>,
  options?: CollectionOptions,
): Promise<Exclude<Awaited<R>, undefined | void>[]> {
  const pick = (value: Awaited<R>) =>
    value === undefined ? SKIP : value as Exclude<Awaited<R>, undefined | void>;
  return traverse(source, fn, options, () => picks(pick));
}
