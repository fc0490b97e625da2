import { checkFunction, checkInteger } from "../_internal/check.ts";
import type { Context } from "../async/types.ts";
import { identity, Results } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions } from "./collection.ts";

function* indexes(count: number): Generator<number> {
  for (let index = 0; index < count; index++) yield index;
}

/**
 * Calls `fn` with each index from 0 to `count - 1`, all at once unless
 * `concurrency` is set, and gives the results in order.
 *
 * A cancelled call rejects with the signal's reason and aborts the running calls.
 *
 * @example
 * ```ts
 * import { times } from "@weft/async/times";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await times(3, (index) => Promise.resolve(index * 2)), [0, 2, 4]);
 * ```
 */
export async function times<R>(
  count: number,
  fn: (index: number, context: Context) => R,
  options?: CollectionOptions,
): Promise<Awaited<R>[]> {
  checkInteger("count", count, 0);
  checkFunction("fn", fn);
  return await traverse(
    indexes(count),
    (index, _, context) => fn(index, context),
    options,
    () => new Results(count, identity<Awaited<R>[]>),
    { total: count },
  );
}
