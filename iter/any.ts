import type { Source } from "../async/types.ts";
import { firstSuccess } from "./_first_success.ts";
import type { CollectionOptions } from "./collection.ts";
import type { FirstResultOf, TaskOrValue } from "./tasks.ts";

/**
 * Gives the first success among `works`, and aborts the other tasks. If none
 * succeeds, rejects with an `AggregateError` of the failures in input order.
 * A permit that comes too late is released.
 *
 * A cancelled call rejects with the signal's reason and aborts every task.
 *
 * @example
 * ```ts
 * import { any } from "@weft/async/any";
 * import { assertEquals } from "@std/assert";
 *
 * const mirror = await any([() => Promise.reject("down"), () => "second"]);
 * assertEquals(mirror, "second");
 * ```
 */
export function any<
  T extends [] | readonly TaskOrValue[] | Source<TaskOrValue>,
>(
  works: T,
  options?: CollectionOptions,
): Promise<FirstResultOf<T>> {
  const errors: unknown[] = [];
  return firstSuccess(
    works,
    options,
    (error, index) => errors[index] = error,
    () => new AggregateError(errors, `None of ${errors.length} succeeded`),
  ) as Promise<FirstResultOf<T>>;
}
