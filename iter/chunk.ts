import { checkDuration, checkLimit } from "../_internal/check.ts";
import { checkSource } from "../_internal/reader.ts";
import { type PutBack, putBackAll } from "../_internal/receipt.ts";
import { scopeOf } from "../_internal/scope.ts";
import { Timer } from "../_internal/timer.ts";
import { transform } from "../_internal/transform.ts";
import { nextTurn, type Scheduled } from "../_internal/turn.ts";
import type { AbortOptions, Source } from "../async/types.ts";

/** Options for {@linkcode chunk}. */
export interface ChunkOptions extends AbortOptions {
  /**
   * Yield a partial array this many milliseconds after its first item came. If
   * the consumer is busy then, the array also takes the items that are ready
   * when the consumer asks for it.
   */
  maxWait?: number;
}

/**
 * Yields arrays of `size` items. A shorter one comes after `maxWait`, at the end,
 * and before an error; an empty one never does.
 *
 * A cancelled stream rejects at once with the signal's reason, and closes the source.
 * The items of an unfinished array are dropped, or go back to their `Channel`.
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
): AsyncIterableIterator<Awaited<T>[]> & AsyncDisposable {
  checkSource("source", source);
  checkLimit("size", size);
  const parent = scopeOf(options);
  const { maxWait = Infinity } = options;
  checkDuration("maxWait", maxWait);
  return transform<T, Awaited<T>[]>(source, parent, (output) => {
    let items: Awaited<T>[] = [];
    let putBacks: PutBack[] = [];
    let timer: Scheduled | undefined;
    /** `maxWait` has passed for `items` while the consumer was busy. */
    let overdue = false;
    const isAsked = (): boolean => output.backlog < 0;
    const reset = (): void => {
      timer?.clear();
      timer = undefined;
      overdue = false;
      items = [];
      putBacks = [];
    };
    const flush = (): void => {
      const taken = putBacks;
      const putBack = taken.length > 0 ? () => putBackAll(taken) : undefined;
      if (items.length > 0) output.push(items, putBack);
      reset();
    };
    // The read that is outstanding when a partial array goes brings one item while
    // the consumer is busy, and no more is read. Flushing that item on time would
    // send it alone, however many are ready behind it.
    const onMaxWait = (): void => {
      if (isAsked()) flush();
      else overdue = true;
    };
    return {
      wants(): boolean {
        if (overdue && isAsked()) {
          overdue = false;
          // Long enough to read the items that are ready, and no longer.
          timer = nextTurn(flush);
        }
        return isAsked();
      },
      onItem(item, putBack): void {
        if (putBack) putBacks.push(putBack);
        if (items.push(item) >= size) flush();
        else if (items.length === 1 && maxWait < Infinity) {
          timer = new Timer(maxWait, onMaxWait);
        }
      },
      flush,
      stop(): void {
        putBackAll(putBacks);
        reset();
      },
    };
  });
}
