import { Readable } from "node:stream";

/** A promise of another library, which counts how often it was started. */
export function foreign<T>(value: T | PromiseLike<T>) {
  const thenable: PromiseLike<T> & { starts: number } = {
    starts: 0,
    then(ok, fail) {
      thenable.starts++;
      return Promise.resolve(value).then(ok, fail);
    },
  };
  return thenable;
}

/** Throws, as an expression. */
export function raise(error?: unknown): never {
  throw error;
}

/** A promise that never settles. */
export function never(): Promise<never> {
  return new Promise(() => {});
}

/** Counts from 0, without end by default. */
export function* count(end = Infinity): Generator<number> {
  for (let i = 0; i < end; i++) yield i;
}

/** Gives `items`, then throws `error`. */
export function* failing<T>(items: Iterable<T>, error: unknown): Generator<T> {
  yield* items;
  throw error;
}

/** Gives `items`, each after a wait. */
export async function* slowly<T>(items: Iterable<T>): AsyncGenerator<T> {
  yield* items;
}

/** The kinds of source that are read on demand, and can be closed. */
export const LAZY_KINDS = {
  "a generator": <T>(items: Generator<T>) => items,
  "an async generator": slowly,
  "a web stream": <T>(items: Generator<T>) =>
    new ReadableStream<T>({
      pull(controller) {
        const { done, value } = items.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: () => void items.return(undefined),
    }, { highWaterMark: 0 }),
  "a Node stream": <T>(items: Generator<T>) =>
    Readable.from(items, { highWaterMark: 1 }),
};

/** Every kind of source, each holding `items`, which must differ. */
export function everyKind<T>(items: T[]) {
  return [
    items,
    new Set(items),
    items.map((item) => Promise.resolve(item)),
    items.map(foreign),
    ...Object.values(LAZY_KINDS).map((make) => make(probe(items).source)),
  ];
}

/** A generator of `items` that counts its reads, and notes its end. */
export function probe<T>(items: Iterable<T>) {
  function* generate() {
    try {
      for (const item of items) {
        state.pulled++;
        yield item;
      }
    } finally {
      state.closed++;
    }
  }
  const state = { pulled: 0, closed: 0, source: generate() };
  return state;
}

/** An async source whose reads and closes end only when the test says so. */
export function manualSource<T = unknown>() {
  type Call = { resolve(step?: unknown): void; reject(error: unknown): void };
  const reads: Call[] = [];
  const closes: Call[] = [];
  const enter = (calls: Call[]) => () =>
    new Promise((resolve, reject) => calls.push({ resolve, reject }));
  const last = () => reads[reads.length - 1]!;
  return {
    reads,
    closes,
    [Symbol.asyncIterator]: () =>
      ({ next: enter(reads), return: enter(closes) }) as AsyncIterator<T>,
    /** Answers the latest read with an item. */
    give: (value: T) => last().resolve({ done: false, value }),
    /** Answers the latest read with the end. */
    end: (value?: unknown) => last().resolve({ done: true, value }),
    /** Fails the latest read. */
    fail: (error: unknown) => last().reject(error),
  };
}

/** Reads a stream as `for await` does, and gives its items and any error. */
export async function drain<T>(stream: AsyncIterable<T>) {
  const items: T[] = [];
  try {
    for await (const item of stream) items.push(item);
    return { items };
  } catch (error) {
    return { items, error };
  }
}

/** A callback for items whose calls end only when the test says so. */
export function manualCalls() {
  const calls: {
    item: unknown;
    signal: AbortSignal;
    resolve(value?: unknown): void;
    reject(error: unknown): void;
  }[] = [];
  const fn = (item: unknown, _: unknown, context: { signal: AbortSignal }) =>
    new Promise((resolve, reject) =>
      calls.push({ item, signal: context.signal, resolve, reject })
    );
  const aborted = () => calls.map(({ signal }) => signal.aborted);
  return { fn, calls, aborted };
}
