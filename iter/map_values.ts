import type { Context } from "../async/types.ts";
import { identity } from "./_collectors.ts";
import { traverseKeyed } from "./_keyed.ts";
import type { CollectionOptions, RecordKey } from "./collection.ts";

/**
 * Calls `fn` for each value of a `Map`, and gives a `Map` of the results.
 *
 * A cancelled call rejects with the signal's reason and aborts the running calls.
 *
 * @example
 * ```ts
 * import { mapValues } from "@weft/async/map-values";
 * import { assertEquals } from "@std/assert";
 *
 * const lengths = await mapValues(new Map([[1, "one"]]), (word) => word.length);
 * assertEquals(lengths, new Map([[1, 3]]));
 * ```
 */
export function mapValues<K, V, R>(
  input: ReadonlyMap<K, V>,
  fn: (value: Awaited<V>, key: K, context: Context) => R,
  options?: CollectionOptions,
): Promise<Map<K, Awaited<R>>>;
/**
 * Calls `fn` for each value of a record, and gives a record of the results.
 *
 * A cancelled call rejects with the signal's reason and aborts the running calls.
 *
 * @example
 * ```ts
 * import { mapValues } from "@weft/async/map-values";
 * import { assertEquals } from "@std/assert";
 *
 * const doubled = await mapValues({ a: 1, b: Promise.resolve(2) }, (n) => n * 2);
 * assertEquals(doubled, { a: 2, b: 4 });
 * ```
 */
export function mapValues<T extends object, R>(
  input: T,
  fn: (value: Awaited<T[keyof T]>, key: RecordKey<T>, context: Context) => R,
  options?: CollectionOptions,
): Promise<{ -readonly [K in keyof T]: Awaited<R> }>;
export function mapValues(
  input: unknown,
  fn: (value: never, key: never, context: Context) => unknown,
  options?: CollectionOptions,
): Promise<unknown> {
  return traverseKeyed(input, fn, options, identity);
}
