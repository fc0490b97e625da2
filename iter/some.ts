import type { Source } from "../async/types.ts";
import { quantifier } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * Says whether `fn` gives a truthy result for any item. The first one that does
 * aborts the running calls.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { some } from "@weft/async/some";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await some([1, 2, 3], (n) => Promise.resolve(n > 2)), true);
 * ```
 */
export function some<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: CollectionOptions,
): Promise<boolean> {
  return traverse(source, fn, options, () => quantifier(true));
}
