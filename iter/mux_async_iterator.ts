import { checkSource } from "../_internal/reader.ts";
import { scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Source } from "../async/types.ts";
import { MergeEngine } from "./_merge_engine.ts";

/**
 * As `merge`, for sources that are added over time. An iteration ends when it asks
 * for an item and every source has ended; the mux can then be used again. Leaving
 * an iteration closes every source. So does a failure, which every later
 * iteration throws too.
 *
 * Once its signal aborts, it closes every source, takes no more, and rejects with
 * the signal's reason.
 *
 * @example
 * ```ts
 * import { MuxAsyncIterator } from "@weft/async/mux-async-iterator";
 * import { assertEquals } from "@std/assert";
 *
 * const mux = new MuxAsyncIterator<number>();
 * mux.add([1]);
 * const seen = [];
 * for await (const n of mux) {
 *   seen.push(n);
 *   if (n < 3) mux.add([n + 1]);
 * }
 * assertEquals(seen, [1, 2, 3]);
 * ```
 */
export class MuxAsyncIterator<T> implements AsyncIterable<T> {
  readonly #engine: MergeEngine<T>;

  /** Makes a mux with no sources. */
  constructor(options?: AbortOptions) {
    this.#engine = new MergeEngine(scopeOf(options));
  }

  /** Adds a source, at any time, and starts to read its first item. */
  add(source: Source<T | PromiseLike<T>>): void {
    checkSource("source", source);
    this.#engine.add(source);
    this.#engine.start();
  }

  /** Yields the items of all sources as they arrive. */
  iterate(): AsyncIterableIterator<T> & AsyncDisposable {
    return this.#engine.consume();
  }

  /** The same as {@linkcode MuxAsyncIterator.iterate}. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return this.iterate();
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "MuxAsyncIterator";
  }
}
