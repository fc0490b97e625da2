import type { Source } from "../async/types.ts";
import { identity, outcomes } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * As `map`, but gives every outcome, as `Promise.allSettled` does. An item that
 * rejects is an outcome too. Only a failure of the source rejects.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { mapSettled } from "@weft/async/map-settled";
 * import { assertEquals } from "@std/assert";
 *
 * const outcomes = await mapSettled([1, 0], (n) => n || Promise.reject("zero"));
 * assertEquals(outcomes, [
 *   { status: "fulfilled", value: 1 },
 *   { status: "rejected", reason: "zero" },
 * ]);
 * ```
 */
export function mapSettled<T, R>(
  source: Source<T>,
  fn: ItemCallback<T, R>,
  options?: CollectionOptions,
): Promise<PromiseSettledResult<Awaited<R>>[]> {
  return traverse(
    source,
    fn,
    options,
    (total) => outcomes(total, identity<PromiseSettledResult<Awaited<R>>[]>),
  );
}
