import { StreamController } from "./stream_controller.ts";
import { Reader } from "./reader.ts";
import type { PutBack } from "./receipt.ts";
import type { Scope } from "./scope.ts";
import type { Source } from "./types.ts";

/** What a stream of one source does with its items. No method may throw. */
export interface Transformer<T> {
  /** Whether to read another item now. */
  wants(): boolean;
  onItem(item: T, putBack?: PutBack): void;
  /** The source has ended or failed: the last chance to push. */
  flush?(): void;
  /** The stream is over, however it ended, and its source has been closed. */
  stop?(): void;
}

/** Makes a stream that reads `source` through a transformer, and closes it at the end. */
export function transform<T, U = Awaited<T>>(
  source: Source<T>,
  parent: Scope | undefined,
  createTransformer: (output: StreamController<U>) => Transformer<Awaited<T>>,
): AsyncGenerator<U> & AsyncDisposable {
  const output = new StreamController<U>(parent, {
    pull: () => reader.pump(),
    stop(): Promise<unknown> | undefined {
      const closing = reader.close();
      transformer.stop?.();
      return closing;
    },
  });
  const transformer = createTransformer(output);
  const reader: Reader<Awaited<T>> = new Reader(source as Source<Awaited<T>>, {
    wants: transformer.wants,
    onItem: transformer.onItem,
    onEnd(value): void {
      transformer.flush?.();
      output.end(value);
    },
    onError(error): void {
      transformer.flush?.();
      output.fail(error);
    },
  });
  return output.iterator;
}

/** Passes the items of `source` on, reading up to `ahead` before they are asked for. */
export function passThrough<T>(
  source: Source<T>,
  parent: Scope | undefined,
  ahead: number,
): AsyncGenerator<Awaited<T>> & AsyncDisposable {
  return transform(source, parent, (output) => ({
    wants: () => output.backlog < ahead,
    onItem: (item, putBack) => output.push(item, putBack),
  }));
}
