import { checkDuration, checkLimit } from "../_internal/check.ts";
import { checkSource } from "../_internal/reader.ts";
import { transform } from "../_internal/transform.ts";
import { scopeOf } from "../_internal/scope.ts";
import { Timer } from "../_internal/timer.ts";
import type { AbortOptions, Source } from "../async/types.ts";

/** Options for {@linkcode chunk}. */
export interface ChunkOptions extends AbortOptions {
  /** Yield a partial array this many milliseconds after its first item came. */
  maxWait?: number;
}

/**
 * Yields arrays of `size` items. A shorter one comes after `maxWait`, at the end,
 * and before an error; an empty one never does.
 *
 * A cancelled stream rejects at once with the signal's reason, and closes the source.
 * The items of an unfinished array are dropped.
 *
 * @example
 * ```ts
 * import { chunk, collect } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await collect(chunk([1, 2, 3], 2)), [[1, 2], [3]]);
 * ```
 */
export function chunk<T>(
  source: Source<T>,
  size: number,
  options: ChunkOptions = {},
): AsyncIterableIterator<Awaited<T>[]> {
  checkSource("source", source);
  checkLimit("size", size);
  const parent = scopeOf(options);
  const { maxWait = Infinity } = options;
  checkDuration("maxWait", maxWait);
  return transform<T, Awaited<T>[]>(source, parent, (output) => {
    let items: Awaited<T>[] = [];
    let timer: Timer | undefined;
    const stop = (): void => {
      timer?.clear();
      items = [];
    };
    const flush = (): void => {
      if (items.length > 0) output.push(items);
      stop();
    };
    return {
      wants: () => output.backlog < 0,
      onItem(item): void {
        if (items.push(item) >= size) flush();
        else if (items.length === 1 && maxWait < Infinity) {
          timer = new Timer(maxWait, flush);
        }
      },
      flush,
      stop,
    };
  });
}
