import { checkBoolean } from "../_internal/check.ts";
import type { Context, Source } from "../async/types.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/** Options for {@linkcode find} and {@linkcode findIndex}. */
export interface FindOptions extends CollectionOptions {
  /**
   * With `true`, the outcome is that of a search in series: a match or a failure
   * waits for the calls below it. With `false`, the first in time decides.
   *
   * @default {true}
   */
  ordered?: boolean;
}

function search<T, Out>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options: FindOptions | undefined,
  finish: (index: number, item: Awaited<T> | undefined) => Out,
): Promise<Out> {
  const ordered = options?.ordered;
  return traverse(source, fn, options, () => {
    if (ordered !== undefined) checkBoolean("ordered", ordered);
    let match: [number, Awaited<T> | undefined] = [-1, undefined];
    return {
      onResult(passed, index, item): boolean {
        // A match aborts the calls above it, so a later one is always lower.
        if (passed) match = [index, item];
        return Boolean(passed);
      },
      finish: () => finish(...match),
    };
  }, { ordered: ordered !== false });
}

/**
 * Gives the first item that passes a type guard, or `undefined`.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { find } from "@weft/async/find";
 * import { assertEquals } from "@std/assert";
 *
 * const name = await find([1, "a"], (x) => typeof x === "string");
 * assertEquals(name?.toUpperCase(), "A");
 * ```
 */
export function find<T, S extends Awaited<T>>(
  source: Source<T>,
  fn: (item: Awaited<T>, index: number, context: Context) => item is S,
  options?: FindOptions,
): Promise<S | undefined>;
/**
 * Gives the first item for which `fn` gives a truthy result, or `undefined`.
 * The calls above a match are aborted, and their failures are ignored.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { find } from "@weft/async/find";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await find([1, 2, 3], (n) => Promise.resolve(n > 1)), 2);
 * ```
 */
export function find<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: FindOptions,
): Promise<Awaited<T> | undefined>;
export function find<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: FindOptions,
): Promise<Awaited<T> | undefined> {
  return search(source, fn, options, (_, item) => item);
}

/**
 * As {@linkcode find}, but gives the index of the match, or -1.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { findIndex } from "@weft/async/find";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await findIndex([1, 2, 3], (n) => Promise.resolve(n > 1)), 1);
 * ```
 */
export function findIndex<T>(
  source: Source<T>,
  fn: ItemCallback<T, unknown>,
  options?: FindOptions,
): Promise<number> {
  return search(source, fn, options, (index) => index);
}
