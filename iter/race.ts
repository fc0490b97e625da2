import { invalid } from "../_internal/check.ts";
import type { Source } from "../async/types.ts";
import { firstSuccess } from "./_first_success.ts";
import type { CollectionOptions } from "./collection.ts";
import type { FirstResultOf, TaskOrValue } from "./tasks.ts";

/**
 * Settles as the first of `works` does, and aborts the other tasks. A permit that
 * comes too late is released. No works at all is a `RangeError`.
 *
 * To wait on several channels use `select`: here, a value that a loser has
 * already received is lost.
 *
 * A cancelled call rejects with the signal's reason and aborts every task.
 *
 * @example
 * ```ts
 * import { delay, race } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const first = await race([
 *   (context) => delay(60_000, { ...context, value: "slow" }),
 *   (context) => delay(1, { ...context, value: "fast" }),
 * ]);
 * assertEquals(first, "fast");
 * ```
 */
export function race<
  T extends [] | readonly TaskOrValue[] | Source<TaskOrValue>,
>(
  works: T,
  options?: CollectionOptions,
): Promise<FirstResultOf<T>> {
  const onFailure = (error: unknown): never => {
    throw error;
  };
  const empty = () => invalid("works", "at least one item", 0, RangeError);
  return firstSuccess(works, options, onFailure, empty) as Promise<
    FirstResultOf<T>
  >;
}
