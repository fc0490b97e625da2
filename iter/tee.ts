import { checkInteger, checkLimit } from "../_internal/check.ts";
import { StreamController } from "../_internal/stream_controller.ts";
import { checkSource, Reader } from "../_internal/reader.ts";
import { scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Source } from "../async/types.ts";

/** A tuple of `N` items of `T`, or an array where `N` is any number. */
export type Tuple<T, N extends number> = N extends unknown
  ? number extends N ? T[] : TupleOf<T, N, []>
  : never;

/** Adds items of `T` to `Done` until it has `N`. */
export type TupleOf<T, N extends number, Done extends unknown[]> = Done extends
  { length: N } ? Done : TupleOf<T, N, [...Done, T]>;

/** Options for {@linkcode tee}. */
export interface TeeOptions extends AbortOptions {
  /**
   * How far a branch may run ahead of the slowest open one, before it waits.
   *
   * @default {Infinity}
   */
  buffer?: number;
}

/**
 * Splits a source into `n` branches, each of which sees every item, and the error.
 * It holds only what the slowest open branch has not read, and closes the source
 * when the last branch leaves.
 *
 * Once cancelled, every branch rejects with the signal's reason, and the source is
 * closed.
 *
 * @example
 * ```ts
 * import { collect, tee } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const [left, right] = tee([1, 2, 3]);
 * assertEquals(await collect(left), [1, 2, 3]);
 * assertEquals(await collect(right), [1, 2, 3]);
 * ```
 */
export function tee<T, N extends number = 2>(
  source: Source<T>,
  n: N = 2 as N,
  options: TeeOptions = {},
): Tuple<AsyncIterableIterator<Awaited<T>> & AsyncDisposable, N> {
  checkSource("source", source);
  checkInteger("n", n);
  const parent = scopeOf(options);
  const { buffer = Infinity } = options;
  checkLimit("buffer", buffer, 0);

  const open = new Set<StreamController<T>>();
  const reader = new Reader<T>(source, {
    wants(): boolean {
      let asked = false;
      for (const { backlog } of open) {
        if (backlog >= buffer) return false;
        asked ||= backlog < 0;
      }
      return asked;
    },
    onItem(item, putBack): void {
      // The item goes back to its channel only if every branch leaves it unread.
      let holders = open.size;
      const letGo = putBack && (() => --holders === 0 && putBack());
      for (const branch of open) branch.push(item, letGo);
    },
    onEnd: () => open.forEach((branch) => branch.end()),
    onError: (error) => open.forEach((branch) => branch.fail(error)),
  });
  let started = false;
  const start = (): void => {
    // An abort must reach the branches that nobody has read from, too.
    if (!started) open.forEach((branch) => branch.open());
    started = true;
  };
  return Array.from({ length: n }, () => {
    const branch: StreamController<T> = new StreamController(parent, {
      pull(): void {
        start();
        reader.pump();
      },
      stop(): Promise<unknown> | undefined {
        open.delete(branch);
        if (open.size === 0 || parent?.aborted) return reader.close();
        // The branch that left may have been holding the others back.
        reader.pump();
      },
    });
    open.add(branch);
    return branch.iterator;
  }) as Tuple<AsyncIterableIterator<Awaited<T>> & AsyncDisposable, N>;
}
