import { Outlet } from "./outlet.ts";
import { Reader } from "./reader.ts";
import type { Scope } from "./scope.ts";
import type { Source } from "./types.ts";

/** What a stream of one source does with its items. No method may throw. */
export interface Stage<T> {
  /** Whether to read another item now. */
  wants(): boolean;
  onItem(item: T): void;
  /** The source has ended or failed: the last chance to push. */
  flush?(): void;
  /** The stream is over, however it ended. */
  stop?(): void;
}

/** Makes a stream that reads `source` through a stage, and closes it at the end. */
export function relay<T, U = Awaited<T>>(
  source: Source<T>,
  parent: Scope | undefined,
  createStage: (outlet: Outlet<U>) => Stage<Awaited<T>>,
): AsyncGenerator<U> {
  const outlet = new Outlet<U>(parent, {
    pull: () => reader.pump(),
    stop(): Promise<unknown> | undefined {
      stage.stop?.();
      return reader.close();
    },
  });
  const stage = createStage(outlet);
  const reader: Reader<Awaited<T>> = new Reader(source as Source<Awaited<T>>, {
    wants: stage.wants,
    onItem: stage.onItem,
    onEnd(value): void {
      stage.flush?.();
      outlet.end(value);
    },
    onError(error): void {
      stage.flush?.();
      outlet.fail(error);
    },
  });
  return outlet.iterator;
}

/** Passes the items of `source` on, reading up to `ahead` before they are asked for. */
export function passThrough<T>(
  source: Source<T>,
  parent: Scope | undefined,
  ahead: number,
): AsyncGenerator<Awaited<T>> {
  return relay(source, parent, (outlet) => ({
    wants: () => outlet.backlog < ahead,
    onItem: (item) => outlet.push(item),
  }));
}
