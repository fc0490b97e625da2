import type { Context } from "../async/types.ts";
import { SKIP } from "./_collectors.ts";
import { traverseKeyed } from "./_keyed.ts";
import type { CollectionOptions, RecordKey } from "./collection.ts";

/**
 * Gives a `Map` of the entries whose value passes a type guard.
 *
 * A cancelled call rejects with the signal's reason and aborts the running calls.
 *
 * @example
 * ```ts
 * import { filterValues } from "@weft/async/filter-values";
 * import { assertEquals } from "@std/assert";
 *
 * const mixed = new Map<string, number | null>([["a", 1], ["b", null]]);
 * const numbers: Map<string, number> = await filterValues(mixed, (n) => n !== null);
 * assertEquals(numbers, new Map([["a", 1]]));
 * ```
 */
export function filterValues<K, V, S extends Awaited<V>>(
  input: ReadonlyMap<K, V>,
  fn: (value: Awaited<V>, key: K, context: Context) => value is S,
  options?: CollectionOptions,
): Promise<Map<K, S>>;
/**
 * Gives a `Map` of the entries for which `fn` gives a truthy result.
 *
 * A cancelled call rejects with the signal's reason and aborts the running calls.
 *
 * @example
 * ```ts
 * import { filterValues } from "@weft/async/filter-values";
 * import { assertEquals } from "@std/assert";
 *
 * const big = await filterValues(new Map([["a", 1], ["b", 2]]), (n) => n > 1);
 * assertEquals(big, new Map([["b", 2]]));
 * ```
 */
export function filterValues<K, V>(
  input: ReadonlyMap<K, V>,
  fn: (value: Awaited<V>, key: K, context: Context) => unknown,
  options?: CollectionOptions,
): Promise<Map<K, Awaited<V>>>;
/**
 * Gives a record of the entries whose value passes a type guard.
 *
 * A cancelled call rejects with the signal's reason and aborts the running calls.
 *
 * @example
 * ```ts
 * import { filterValues } from "@weft/async/filter-values";
 * import { assertEquals } from "@std/assert";
 *
 * const names = await filterValues({ a: "x", b: 2 }, (v) => typeof v === "string");
 * assertEquals(names.a?.toUpperCase(), "X");
 * ```
 */
export function filterValues<T extends object, S extends Awaited<T[keyof T]>>(
  input: T,
  fn: (
    value: Awaited<T[keyof T]>,
    key: RecordKey<T>,
    context: Context,
  ) => value is S,
  options?: CollectionOptions,
): Promise<{ -readonly [K in keyof T]?: Awaited<T[K]> & S }>;
/**
 * Gives a record of the entries for which `fn` gives a truthy result.
 *
 * A cancelled call rejects with the signal's reason and aborts the running calls.
 *
 * @example
 * ```ts
 * import { filterValues } from "@weft/async/filter-values";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await filterValues({ a: 1, b: 2 }, (n) => n > 1), { b: 2 });
 * ```
 */
export function filterValues<T extends object>(
  input: T,
  fn: (
    value: Awaited<T[keyof T]>,
    key: RecordKey<T>,
    context: Context,
  ) => unknown,
  options?: CollectionOptions,
): Promise<{ -readonly [K in keyof T]?: Awaited<T[K]> }>;
export function filterValues(
  input: unknown,
  fn: (value: never, key: never, context: Context) => unknown,
  options?: CollectionOptions,
): Promise<unknown> {
  return traverseKeyed(
    input,
    fn,
    options,
    (passed, value) => passed ? value : SKIP,
  );
}
