import { checkLimit } from "../_internal/check.ts";
import { checkSource } from "../_internal/reader.ts";
import { transform } from "../_internal/transform.ts";
import { scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Source } from "../async/types.ts";

/**
 * Yields the first `count` items, and closes the source without a further read.
 *
 * A cancelled stream rejects at once with the signal's reason, and closes the source.
 *
 * @example
 * ```ts
 * import { collect, take } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await collect(take([1, 2, 3], 2)), [1, 2]);
 * ```
 */
export function take<T>(
  source: Source<T>,
  count: number,
  options?: AbortOptions,
): AsyncIterableIterator<Awaited<T>> & AsyncDisposable {
  checkSource("source", source);
  checkLimit("count", count, 0);
  return transform(source, scopeOf(options), (output) => ({
    wants(): boolean {
      if (count === 0) output.end();
      return count > 0 && output.backlog < 0;
    },
    onItem(item, putBack): void {
      count--;
      output.push(item, putBack);
    },
  }));
}
