import { checkLimit } from "../_internal/check.ts";
import { LimitExceededError } from "../async/limit_exceeded_error.ts";
import type { AbortOptions, Source } from "../async/types.ts";
import { identity } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";

/** Options for {@linkcode collect}. */
export interface CollectOptions extends AbortOptions {
  /**
   * With more items than this, the call closes the source and rejects with a
   * `LimitExceededError`.
   *
   * @default {Infinity}
   */
  maxItems?: number;
}

/**
 * Reads a source to its end, and gives its items as an array.
 *
 * A cancelled call rejects with the signal's reason and closes the source.
 *
 * @example
 * ```ts
 * import { collect } from "@weft/async/collect";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await collect(new Set([1, Promise.resolve(2)])), [1, 2]);
 * ```
 */
export function collect<T>(
  source: Source<T>,
  options: CollectOptions = {},
): Promise<Awaited<T>[]> {
  return traverse(source, identity, options, () => {
    const { maxItems = Infinity } = options;
    checkLimit("maxItems", maxItems, 0);
    const items: Awaited<T>[] = [];
    return {
      onResult(_, index, item): void {
        if (index < maxItems) return void items.push(item);
        throw new LimitExceededError(
          `The source has more items than "maxItems" (${maxItems})`,
          maxItems,
        );
      },
      finish: () => items,
    };
  }, { serial: true });
}
