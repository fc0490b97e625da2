import { invalid } from "./check.ts";
import {
  closeNodeStream,
  openServerRequest,
  silenceNodeStream,
} from "./node_stream.ts";
import { isThenable, silence, silenceAll } from "./promise.ts";
import { type PutBack, Receipt, takesReceipt } from "./receipt.ts";
import type { Source } from "./types.ts";

/** Takes what a {@linkcode Reader} reads. No method may throw. */
export interface Sink<T> {
  /** Whether to read another item now. Asked before every read. */
  wants(): boolean;
  /** A sink that may drop the item unseen keeps `putBack` with it. */
  onItem(item: T, putBack?: PutBack): void;
  /** The source has ended, with its return value. Nothing follows. */
  onEnd(value: unknown): void;
  /** The source, or an item that was awaited, has failed. Nothing follows. */
  onError(error: unknown): void;
}

type Step<T> = IteratorResult<T, unknown>;

/** An open source. */
interface Cursor<T> {
  next(receipt?: Receipt): Step<T> | PromiseLike<Step<T>>;
  return?(): unknown;
}

/** Every shape that a source may have. */
type Shapes<T> = Partial<
  Iterable<T> & AsyncIterable<T> & Pick<ReadableStream<T>, "getReader">
>;

/** Whether reading `source` involves a wait. */
export function isAsyncSource(source: unknown): boolean {
  const shapes = source as Shapes<unknown> | undefined;
  return typeof shapes?.[Symbol.asyncIterator] === "function" ||
    typeof shapes?.getReader === "function";
}

/** Whether `source` is an array that iterates as arrays do. */
function isPlainArray<T>(source: Source<T>): source is T[] {
  return Array.isArray(source) && !isAsyncSource(source) &&
    source[Symbol.iterator] === Array.prototype[Symbol.iterator];
}

/** Whether a {@linkcode Reader} can read `source`. */
export function isSource(source: unknown): boolean {
  const shapes = source as Shapes<unknown> | undefined;
  return typeof shapes?.[Symbol.iterator] === "function" ||
    isAsyncSource(source);
}

/** Keeps a source that fails while nobody reads it from ending the process. */
export function silenceSource(source: unknown): void {
  silenceAll(source);
  silenceNodeStream(source);
}

/**
 * Accepts a source, and silences it. Call it before any other check, so that a
 * call that fails early leaves no unhandled rejection or `"error"` event.
 */
export function checkSource(name: string, source: unknown): void {
  silenceSource(source);
  if (isSource(source)) return;
  throw invalid(name, "an iterable, an async iterable or a stream", source);
}

/**
 * Reads a web stream through its reader, which every browser has, and which
 * can cancel during a read. The stream's own iterator would wait for the read.
 */
function openStream<T>(stream: ReadableStream<T>): Cursor<T> {
  const reader = stream.getReader();
  return {
    async next(): Promise<Step<T>> {
      let step: Step<T> | undefined;
      try {
        return step = await reader.read() as Step<T>;
      } finally {
        if (step?.done !== false) reader.releaseLock();
      }
    },
    return(): Promise<void> {
      const cancelled = reader.cancel();
      reader.releaseLock();
      return cancelled;
    },
  };
}

/**
 * Feeds any kind of source to a sink, one read at a time and only while the
 * sink wants more. A synchronous source is read synchronously. Nothing is
 * opened before the first read.
 */
export class Reader<T> {
  readonly #source: Source<T | PromiseLike<T>>;
  readonly #sink: Sink<T>;
  readonly #awaitItems: boolean;
  /** The source, if it can be read by index, which saves `map` a seventh. */
  readonly #array: (T | PromiseLike<T>)[] | undefined;
  #index = 0;
  #cursor: Cursor<T | PromiseLike<T>> | undefined;
  /** Awaits the result of a `next()`. Set only for an async source. */
  #awaitStep: ((step: unknown) => void) | undefined;
  /** Set if the source is a channel, or one of our streams. */
  #receipt: Receipt | undefined;
  /** A read is outstanding, or its item is a promise that is being awaited. */
  #waiting = false;
  /** `pump()` is on the stack. */
  #pumping = false;
  /** The source needs no closing: it has ended, failed or been closed. */
  #exhausted = false;
  /** The sink hears no more. */
  #stopped = false;

  /** With `awaitItems` off, an item that is a promise reaches the sink as one. */
  constructor(
    source: Source<T | PromiseLike<T>>,
    sink: Sink<T>,
    awaitItems = true,
  ) {
    this.#source = source;
    this.#sink = sink;
    this.#awaitItems = awaitItems;
    if (isPlainArray(source)) this.#array = source;
  }

  /**
   * Reads while the sink wants more. Call it whenever that may have become true,
   * from the sink too: a nested call returns at once, so the stack stays flat.
   */
  pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (!this.#waiting && !this.#stopped && this.#sink.wants()) {
      try {
        const array = this.#array;
        if (array === undefined) this.#read();
        else if (this.#index < array.length) this.#give(array[this.#index++]!);
        else this.#end(undefined);
      } catch (error) {
        this.#fail(error);
      }
    }
    this.#pumping = false;
  }

  /**
   * Stops reading, and closes the source, once, unless it has ended. Gives a
   * promise of the close if there is one to wait for. There is none while a
   * read is outstanding, for a generator closes only after that read. An item
   * that is on its way from a channel goes back there.
   */
  close(): Promise<unknown> | undefined {
    this.#stopped = true;
    if (this.#exhausted) return undefined;
    this.#exhausted = true;
    let closing;
    try {
      closeNodeStream(this.#source, !this.#waiting && !!this.#cursor);
      const close = (): unknown => (this.#cursor ?? this.#open()).return?.();
      // A generator cannot be closed from inside its own `next()`.
      const result = this.#pumping && this.#waiting
        ? Promise.resolve().then(close)
        : close();
      // After the close, in which the source puts back its newer items.
      this.#receipt?.take()?.();
      if (!isThenable(result)) return undefined;
      closing = Promise.resolve(result);
    } catch (error) {
      closing = Promise.reject(error);
    }
    silence(closing);
    return this.#waiting ? undefined : closing;
  }

  #read(): void {
    this.#waiting = true;
    const cursor = this.#cursor ??= this.#open();
    const step = this.#receipt ? cursor.next(this.#receipt) : cursor.next();
    if (this.#awaitStep === undefined) this.#take(step as Step<T>);
    else this.#awaitStep(step);
  }

  #open(): Cursor<T | PromiseLike<T>> {
    const source = this.#source;
    if (!isAsyncSource(source)) {
      return (source as Iterable<T>)[Symbol.iterator]();
    }
    const onStep = (step: unknown): void => {
      try {
        this.#take(step as Step<T>);
      } catch (error) {
        this.#fail(error);
      }
      this.pump();
    };
    const onError = (error: unknown): void => this.#fail(error);
    this.#awaitStep = (step) =>
      void Promise.resolve(step).then(onStep, onError);
    if ("getReader" in source) return openStream(source);
    const iterator = openServerRequest(source) ??
      (source as AsyncIterable<T>)[Symbol.asyncIterator]();
    if (takesReceipt.has(iterator)) this.#receipt = new Receipt();
    return iterator;
  }

  #take(step: Step<T | PromiseLike<T>>): void {
    const { done, value } = step;
    // Otherwise a broken iterator would give `undefined` for ever.
    if (value === undefined && Object(step) !== step) {
      throw invalid("source", "next() to give an object", step);
    }
    this.#waiting = false;
    if (done) this.#end(value);
    else this.#give(value);
  }

  #end(value: unknown): void {
    this.#exhausted = true;
    if (this.#stop()) this.#sink.onEnd(value);
  }

  #give(item: T | PromiseLike<T>): void {
    const putBack = this.#receipt?.take();
    if (this.#stopped) {
      silence(item);
      putBack?.();
    } else if (this.#awaitItems && isThenable(item)) this.#await(item);
    else this.#sink.onItem(item as T, putBack);
  }

  #await(item: PromiseLike<T>): void {
    this.#waiting = true;
    Promise.resolve(item).then((value) => {
      this.#waiting = false;
      if (!this.#stopped) this.#sink.onItem(value);
      this.pump();
    }, (error) => {
      this.#waiting = false;
      this.#fail(error);
    });
  }

  #fail(error: unknown): void {
    // A source whose read fails has closed itself. If it was an item that failed,
    // the read is over, and the source still needs closing.
    if (this.#waiting) this.#exhausted = true;
    if (this.#stop()) this.#sink.onError(error);
  }

  /** Marks the reader as stopped, and says whether it was not yet. */
  #stop(): boolean {
    return !this.#stopped && (this.#stopped = true);
  }
}
