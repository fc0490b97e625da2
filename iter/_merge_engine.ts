import { StreamController } from "../_internal/stream_controller.ts";
import { silence } from "../_internal/promise.ts";
import { Queue } from "../_internal/queue.ts";
import { Reader, type Sink } from "../_internal/reader.ts";
import {
  type PutBack,
  putBackAll,
  type Receipt,
} from "../_internal/receipt.ts";
import { type Observer, Scope } from "../_internal/scope.ts";
import type { Source } from "../async/types.ts";

/** A source, and the one item that has been read ahead of the consumer. */
class Input<T> implements Sink<T> {
  readonly reader: Reader<T>;
  readonly #engine: MergeEngine<T>;
  #full = false;
  #item: T | undefined;
  /** Of the item that the input holds. */
  putBack: PutBack | undefined;

  constructor(source: Source<T | PromiseLike<T>>, engine: MergeEngine<T>) {
    this.reader = new Reader(source, this);
    this.#engine = engine;
  }

  /** Gives up the item, which makes room for the reader's next `pump()`. */
  take(): T {
    const item = this.#item as T;
    this.#item = this.putBack = undefined;
    this.#full = false;
    return item;
  }

  wants(): boolean {
    return !this.#full;
  }

  onItem(item: T, putBack?: PutBack): void {
    this.#full = true;
    this.#item = item;
    this.putBack = putBack;
    this.#engine.onReady(this);
  }

  onEnd(): void {
    this.#engine.onEnd(this);
  }

  onError(error: unknown): void {
    this.#engine.onError(error);
  }
}

/** Call it after the sources have closed, and so put back their newer items. */
function putBackItems<T>(inputs: Input<T>[]): void {
  putBackAll(inputs.map((input) => input.putBack));
}

/**
 * The engine of `merge` and `MuxAsyncIterator`. A source is read again only when
 * its item has been taken, and then queues behind the others, so none starves.
 */
export class MergeEngine<T> implements Observer {
  readonly #parent: Scope | undefined;
  /** Listens for an abort while there are sources. */
  #scope: Scope | undefined;
  readonly #inputs = new Set<Input<T>>();
  /** Sources that were added and are not being read yet. */
  #unread: Input<T>[] = [];
  /** Sources that hold an item, in the order in which the items came. */
  readonly #ready = new Queue<Input<T>>();
  /** One entry for each `next()` that waits. */
  readonly #demand = new Queue<StreamController<T>>();
  #failure:
    | { error: unknown; closing?: Promise<unknown> | undefined }
    | undefined;
  /** `#serve()` is on the stack. */
  #serving = false;

  constructor(parent: Scope | undefined) {
    this.#parent = parent;
  }

  /** Adds a source, to be read from the next `start()` or `next()` on. */
  add(source: Source<T | PromiseLike<T>>): void {
    if (this.#parent?.aborted) return;
    const input = new Input(source, this);
    if (this.#failure) return void input.reader.close();
    this.#inputs.add(input);
    this.#unread.push(input);
  }

  /** Makes the first read of each new source. */
  start(): void {
    if (this.#unread.length === 0) return;
    if (this.#parent) this.#scope ??= new Scope(this.#parent, this);
    for (const input of this.#unread.splice(0)) input.reader.pump();
  }

  /** Makes a consumer. Consumers share the items, and the first to leave ends all. */
  consume(): AsyncIterableIterator<T> & AsyncDisposable {
    const output: StreamController<T> = new StreamController(this.#parent, {
      take: (receipt?: Receipt) => {
        if (this.#demand.size > 0 || this.#ready.size === 0) return undefined;
        const input = this.#ready.shift();
        if (receipt) receipt.putBack = input.putBack;
        const value = input.take();
        input.reader.pump();
        return { value, done: false };
      },
      pull: () => {
        this.start();
        this.#demand.push(output);
        this.#serve();
      },
      stop: () => {
        const unread = this.#ready.drain();
        const closing = this.#failure?.closing ?? this.#close();
        putBackItems(unread);
        this.#serve();
        return closing;
      },
    });
    return output.iterator;
  }

  onReady(input: Input<T>): void {
    this.#ready.push(input);
    if (this.#demand.size > 0) this.#serve();
  }

  onEnd(input: Input<T>): void {
    this.#inputs.delete(input);
    if (this.#inputs.size === 0) this.#unlisten();
    this.#serve();
  }

  onError(error: unknown): void {
    this.#failure ??= { error };
    this.#failure.closing ??= this.#close();
    this.#serve();
  }

  onAbort(): void {
    const unread = this.#ready.drain();
    this.#close();
    putBackItems(unread);
  }

  #serve(): void {
    // A synchronous source calls `onReady` from inside the loop below. Serving
    // from there too would recurse once for each item.
    if (this.#serving) return;
    this.#serving = true;
    while (this.#demand.size > 0) {
      const output = this.#demand.first!;
      if (output.open()) {
        if (this.#ready.size > 0) this.#handOver(this.#ready.shift(), output);
        else if (this.#failure) output.fail(this.#failure.error);
        else if (this.#inputs.size === 0) output.end();
        else break;
      }
      this.#demand.shift();
    }
    this.#serving = false;
  }

  #handOver(input: Input<T>, output: StreamController<T>): void {
    const { putBack } = input;
    output.push(input.take(), putBack);
    input.reader.pump();
  }

  /** Closes every source. */
  #close(): Promise<unknown> | undefined {
    const inputs = [...this.#inputs];
    this.#inputs.clear();
    this.#unread = [];
    this.#unlisten();
    const closings = inputs.flatMap(({ reader }) => reader.close() ?? []);
    if (closings.length === 0) return undefined;
    // One failed close must not cut short the wait for the others.
    const closing = Promise.allSettled(closings).then(() =>
      Promise.all(closings)
    );
    silence(closing);
    return closing;
  }

  #unlisten(): void {
    this.#scope?.close();
    this.#scope = undefined;
  }
}
