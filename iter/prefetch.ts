import { checkLimit } from "../_internal/check.ts";
import { checkSource } from "../_internal/reader.ts";
import { passThrough } from "../_internal/transform.ts";
import { scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Source } from "../async/types.ts";

/**
 * Reads up to `count` items ahead of the consumer, from the first `next()` on, so
 * that producing and consuming overlap.
 *
 * A cancelled stream rejects at once with the signal's reason, and closes the source.
 * Items that were read ahead are dropped, or go back to their `Channel`.
 *
 * @example
 * ```ts
 * import { collect, prefetch } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await collect(prefetch([1, 2, 3], 2)), [1, 2, 3]);
 * ```
 */
export function prefetch<T>(
  source: Source<T>,
  count: number,
  options?: AbortOptions,
): AsyncIterableIterator<Awaited<T>> & AsyncDisposable {
  checkSource("source", source);
  checkLimit("count", count);
  return passThrough(source, scopeOf(options), count);
}
