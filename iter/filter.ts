import type { Context, Source } from "../async/types.ts";
import { picks, SKIP } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/**
 * Gives the items that pass a type guard, in input order.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { filter } from "@weft/async/filter";
 * import { assertEquals } from "@std/assert";
 *
 * const names: string[] = await filter(["a", 1], (x) => typeof x === "string");
 * assertEquals(names, ["a"]);
 * ```
 */
export function filter<T, S extends Awaited<T>>(
  source: Source<T>,
  fn: (item: Awaited<T>, index: number, context: Context) => item is S,
  options?: CollectionOptions,
): Promise<S[]>;
/**
 * Gives the items for which `fn` gives a truthy result, in input order.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { filter } from "@weft/async/filter";
 * import { assertEquals } from "@std/assert";
 *
 * const even = await filter([1, 2, 3, 4], (n) => Promise.resolve(n % 2 === 0));
 * assertEquals(even, [2, 4]);
 * ```
 */
export function filter<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: CollectionOptions,
): Promise<Awaited<T>[]>;
export function filter<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: CollectionOptions,
): Promise<Awaited<T>[]> {
  const pick = (passed: unknown, item: Awaited<T>) => passed ? item : SKIP;
  return traverse(
    source,
    fn,
    options,
    () => picks<Awaited<T>, unknown, Awaited<T>>(pick),
  );
}
