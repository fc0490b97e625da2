import { BARE, doubled, doubledSum, type Job, type Row } from "../row.ts";
import { CONCURRENCY, toArray } from "./_shared.ts";

async function* count(from: number, to: number, step = 1) {
  for (let value = from; value < to; value += step) yield value;
}

export const pooledMapRow: Row = {
  id: "pooled-map",
  title: "`pooledMap` over an async generator, 10,000 items, 16 at once",
  size: 10_000,
  target: 0.9,
  limit: CONCURRENCY,
  expected: doubled,
  async ours() {
    const { pooledMap } = await import("@weft/async");
    return ({ size, work }) =>
      toArray(pooledMap(CONCURRENCY, count(0, size), work));
  },
  peers: {
    async "@std/async"() {
      const { pooledMap } = await import("@std/async/pool");
      return ({ size, work }) =>
        toArray(pooledMap(CONCURRENCY, count(0, size), work));
    },
    async "p-map"() {
      const { pMapIterable } = await import("p-map");
      const options = { concurrency: CONCURRENCY };
      return ({ size, work }) =>
        toArray(pMapIterable(count(0, size), work, options));
    },
    async "streaming-iterables"() {
      const { parallelMap } = await import("streaming-iterables");
      return ({ size, work }) =>
        toArray(parallelMap(CONCURRENCY, work, count(0, size)));
    },
  },
  others: {
    [BARE]: () => async ({ size, work }) => {
      const values: number[] = [];
      const running: Promise<number>[] = [];
      for await (const item of count(0, size)) {
        running.push(work(item));
        if (running.length === CONCURRENCY) values.push(await running.shift()!);
      }
      return values.concat(await Promise.all(running));
    },
  },
};

const SOURCES = 100;

/** Generators that between them yield each doubled item once. */
function sources({ size }: Job): AsyncGenerator<number>[] {
  return Array.from(
    { length: SOURCES },
    (_, index) => count(2 * index, 2 * size, 2 * SOURCES),
  );
}

async function sum(source: AsyncIterable<number>): Promise<number> {
  let total = 0;
  for await (const value of source) total += value;
  return total;
}

export const mergeRow: Row = {
  id: "merge",
  title: "`merge` of 100 generators, 10,000 values",
  size: 10_000,
  target: 0.5,
  expected: doubledSum,
  async ours() {
    const { merge } = await import("@weft/async");
    return (job) => sum(merge(sources(job)));
  },
  peers: {
    async "@std/async"() {
      const { MuxAsyncIterator } = await import(
        "@std/async/mux-async-iterator"
      );
      return (job) => {
        const mux = new MuxAsyncIterator();
        for (const source of sources(job)) mux.add(source);
        return sum(mux);
      };
    },
    async "it-merge"() {
      const { default: merge } = await import("it-merge");
      return (job) => sum(merge(...sources(job)));
    },
    async "streaming-iterables"() {
      const { parallelMerge } = await import("streaming-iterables");
      return (job) => sum(parallelMerge(...sources(job)));
    },
  },
};

const CAPACITY = 64;

interface Sender {
  send(value: number): Promise<void>;
  close(): unknown;
}

/** Sends `size` values while a `for await` loop reads them. */
async function transfer(
  size: number,
  sender: Sender,
  receiver: AsyncIterable<number>,
): Promise<number[]> {
  const received = toArray(receiver);
  for (let item = 0; item < size; item++) await sender.send(item * 2);
  await sender.close();
  return received;
}

export const channelRow: Row = {
  id: "channel",
  title: "`Channel` of capacity 64, 20,000 values read by `for await`",
  size: 20_000,
  target: 0.8,
  expected: doubled,
  async ours() {
    const { Channel } = await import("@weft/async");
    return ({ size }) => {
      const channel = new Channel<number>({ capacity: CAPACITY });
      return transfer(size, channel, channel);
    };
  },
  peers: {
    async "@std/async"() {
      const { Channel } = await import("@std/async/channel");
      return ({ size }) => {
        const channel = new Channel({ capacity: CAPACITY });
        return transfer(size, channel, channel);
      };
    },
    "TransformStream": () => ({ size }) => {
      const { readable, writable } = new TransformStream<number, number>(
        undefined,
        undefined,
        { highWaterMark: CAPACITY },
      );
      const writer = writable.getWriter();
      const sender: Sender = {
        send: (value) => writer.write(value),
        close: () => writer.close(),
      };
      return transfer(size, sender, readable);
    },
  },
};
