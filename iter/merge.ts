import { invalid } from "../_internal/check.ts";
import { checkSource, silenceSource } from "../_internal/reader.ts";
import { scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Source } from "../async/types.ts";
import { MergeEngine } from "./_merge_engine.ts";

/**
 * Yields the items of several sources as they arrive. It reads one item ahead in
 * each, and starves none. When the consumer leaves or a source fails, every source
 * is closed.
 *
 * A cancelled stream rejects at once with the signal's reason, and closes every
 * source. Items that were read ahead are dropped, or go back to their `Channel`.
 *
 * @example
 * ```ts
 * import { collect, merge } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await collect(merge([[1, 2], ["a", "b"]])), [1, "a", 2, "b"]);
 * ```
 */
export function merge<S extends Source<unknown>>(
  sources: Iterable<S>,
  options?: AbortOptions,
):
  & AsyncIterableIterator<S extends Source<infer T> ? Awaited<T> : never>
  & AsyncDisposable {
  if (typeof sources?.[Symbol.iterator] !== "function") {
    silenceSource(sources);
    throw invalid("sources", "an iterable of sources", sources);
  }
  const all = [...sources];
  [all, ...all].forEach(silenceSource);
  all.forEach((source, index) => checkSource(`sources[${index}]`, source));
  const engine = new MergeEngine<never>(scopeOf(options));
  for (const source of all) engine.add(source as Source<never>);
  return engine.consume();
}
