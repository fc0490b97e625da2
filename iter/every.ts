import type { Source } from "../async/types.ts";
import { quantifier } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * Says whether `fn` gives a truthy result for all items. The first one that does
 * not aborts the running calls.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { every } from "@weft/async/every";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await every([1, 2, 3], (n) => Promise.resolve(n < 3)), false);
 * ```
 */
export function every<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: CollectionOptions,
): Promise<boolean> {
  return traverse(source, fn, options, () => quantifier(false));
}
