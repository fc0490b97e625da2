import { EventEmitter } from "node:events";
import {
  abortable,
  Channel,
  chunk,
  deferred,
  forEach,
  fromEvent,
  interval,
  merge,
  MuxAsyncIterator,
  pooledMap,
  prefetch,
  take,
  tee,
  Watch,
} from "../../mod.ts";
import { fakeTime } from "../support/time.ts";
import { type Subjects, WAVE, work, type Workload } from "./workload.ts";

async function* naturals(): AsyncGenerator<number> {
  for (let n = 0;; n++) yield n;
}

/** A source that never has a value, on which a careless race piles up handlers. */
const silent = () => new Channel<number>();

/** A failure would end a stream, so these calls deal with their own. */
const guarded = (n: number) => work(n).catch(() => -1);

/** Each operation takes one value from each stream, none of which may end. */
function reading(...streams: AsyncIterable<unknown>[]): Workload {
  const iterators = streams.map((stream) => stream[Symbol.asyncIterator]());
  return {
    async operate() {
      for (const step of await Promise.all(iterators.map((it) => it.next()))) {
        if (step.done) throw new Error("The stream has ended");
      }
    },
    close: () => Promise.all(iterators.map((it) => it.return?.())),
  };
}

/** Reads `stream`, for which each operation first makes a value. */
function feeding(
  stream: AsyncIterable<unknown>,
  feed: (n: number) => unknown,
): Workload {
  const { operate, close } = reading(stream);
  return { operate: (n, options) => (feed(n), operate(n, options)), close };
}

/** The long-lived streams, and short ones that fail or are cancelled. */
export const streams: Subjects = {
  pooledMap: (signal) => reading(pooledMap(8, naturals(), guarded, { signal })),
  "pooledMap, unordered": (signal) =>
    reading(pooledMap(8, naturals(), guarded, { signal, ordered: false })),
  merge: (signal) =>
    reading(merge([naturals(), naturals(), silent()], { signal })),
  MuxAsyncIterator(signal) {
    const mux = new MuxAsyncIterator<number>({ signal });
    mux.add(silent());
    return feeding(mux, (n) => mux.add([n]));
  },
  tee(signal) {
    const [first, second, leaver] = tee(naturals(), 3, { signal });
    leaver.return!();
    return reading(first, second);
  },
  chunk: (signal) => reading(chunk(naturals(), 2, { signal, maxWait: 60_000 })),
  prefetch: (signal) => reading(prefetch(naturals(), 16, { signal })),
  take: (signal) => reading(take(naturals(), 2 ** 30, { signal })),
  abortable: (signal) => reading(abortable(naturals(), signal)),
  fromEvent(signal) {
    const emitter = new EventEmitter();
    const events = fromEvent(emitter, "data", { signal });
    return feeding(events, (n) => emitter.emit("data", n));
  },
  interval(signal) {
    // A million real ticks would take a quarter of an hour.
    const time = fakeTime();
    const { operate, close } = reading(interval(1, { signal }));
    return {
      operate,
      unblock: () => time.tick(WAVE),
      close: () => (time[Symbol.dispose](), close!()),
    };
  },
  "Channel, iterated"() {
    const channel = new Channel<number>();
    return feeding(channel, (n) => channel.send(n));
  },
  "Watch, iterated"() {
    const watch = new Watch<number>();
    const { operate, close } = reading(watch);
    return {
      operate,
      async unblock() {
        for (let n = 0; n < WAVE; n++) watch.set(await guarded(n));
      },
      close,
    };
  },
  forEach(signal) {
    type Item = { run(): unknown };
    const items = new Channel<Item>({ capacity: Infinity });
    const done = forEach(items, (item) => item.run(), {
      concurrency: 8,
      signal,
    });
    return {
      operate(n) {
        const { promise, resolve, reject } = deferred<number>();
        items.trySend({ run: () => work(n).then(resolve, reject) });
        return promise;
      },
      close: () => (items.close(), done),
    };
  },
  "streams that end early": () => ({
    async operate(n, options) {
      const source = [work(n), n];
      const stream = n % 3 === 0
        ? merge([source], options)
        : n % 3 === 1
        ? prefetch(source, 2, options)
        : chunk(source, 1, options);
      for await (const _ of stream) break;
    },
  }),
};
