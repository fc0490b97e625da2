import { noop } from "../_internal/promise.ts";
import type { Source } from "../async/types.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * Calls `fn` for each item, and keeps no result, so that a stream of any length
 * takes constant memory. The first failure aborts the running calls and is the
 * rejection.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { forEach } from "@weft/async/for-each";
 * import { assertEquals } from "@std/assert";
 *
 * let sum = 0;
 * await forEach(new Set([1, 2, 3]), (n) => sum += n);
 * assertEquals(sum, 6);
 * ```
 */
export function forEach<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: CollectionOptions,
): Promise<void> {
  return traverse(
    source,
    fn,
    options,
    () => ({ onResult: noop, finish: noop }),
  );
}
