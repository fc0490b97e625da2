import { assertType, type IsExact } from "@std/testing/types";
import type { Context } from "../async/types.ts";
import * as iter from "./mod.ts";

type Stream<T> = AsyncIterableIterator<T> & AsyncDisposable;
const mixed = [1, "a", Promise.resolve(2)];
const numbers = [Promise.resolve(1), 2];
const stream = () => new ReadableStream<string>({ start: (c) => c.close() });

Deno.test("collections await their items and results", async () => {
  const results = {
    map: await iter.map(
      numbers,
      (n, i, context) => Promise.resolve({ n, i, context }),
    ),
    stream: await iter.map(stream(), (s) => s),
    flat: await iter.flatMap(
      numbers,
      (n) => Promise.resolve(n ? [[n]] : `${n}`),
    ),
    kept: await iter.filterMap(numbers, (n) => Promise.resolve(n || undefined)),
    settled: await iter.mapSettled(numbers, (n) => Promise.resolve(n)),
    batches: await iter.mapBatches(numbers, 2, (ns) => Promise.resolve(ns)),
    times: await iter.times(1, (_, context) => Promise.resolve(context)),
    sum: await iter.reduce(numbers, (sum, n) => Promise.resolve(sum + n)),
    total: await iter.reduce(numbers, (sum, n) => Promise.resolve(sum + n), 0),
    text: await iter.reduceRight(numbers, (text, n) => text + n, ""),
    all: await iter.collect(numbers),
  };
  assertType<
    IsExact<typeof results, {
      map: { n: number; i: number; context: Context }[];
      stream: string[];
      flat: (number[] | string)[];
      kept: number[];
      settled: PromiseSettledResult<number>[];
      batches: number[];
      times: Context[];
      sum: number;
      total: number;
      text: string;
      all: number[];
    }>
  >(true);
});

Deno.test("guards narrow", async () => {
  const results = {
    filter: await iter.filter(mixed, (x) => typeof x === "string"),
    plain: await iter.filter(mixed, (x) => Promise.resolve(x === 1)),
    find: await iter.find(mixed, (x) => typeof x === "number"),
    map: await iter.filterValues(
      new Map(mixed.entries()),
      (x) => typeof x === "string",
    ),
    record: await iter.filterValues(
      { a: mixed[0] },
      (x) => typeof x === "string",
    ),
  };
  assertType<
    IsExact<typeof results, {
      filter: string[];
      plain: (string | number)[];
      find: number | undefined;
      map: Map<number, string>;
      record: { a?: string };
    }>
  >(true);
});

Deno.test("records and Maps keep their shape", async () => {
  const results = {
    values: await iter.mapValues({ a: 1, b: Promise.resolve("") }, (v) => v),
    keys: await iter.mapValues({ a: 1, 2: 1 }, (_, key) => [key]),
    map: await iter.mapValues(new Map([[1, Promise.resolve("")]]), (v) => v),
    some: await iter.filterValues({ a: 1, b: Promise.resolve("") }, () => true),
  };
  assertType<
    IsExact<typeof results, {
      values: { a: string | number; b: string | number };
      keys: { a: ("a" | "2")[]; 2: ("a" | "2")[] };
      map: Map<number, string>;
      some: { a?: number; b?: string };
    }>
  >(true);
});

Deno.test("streams have the type of their items", () => {
  const streams = {
    pooled: iter.pooledMap(1, numbers, (n) => Promise.resolve([n])),
    either: iter.pooledMap(1, numbers, (n) => n || `${n}`),
    merged: iter.merge([numbers, stream()]),
    pair: iter.tee(numbers),
    three: iter.tee(stream(), 3),
    many: iter.tee(numbers, numbers.length),
    chunks: iter.chunk(numbers, 2),
    taken: iter.take(iter.prefetch(numbers, 1), 1),
    events: iter.fromEvent(new EventTarget(), "ping"),
    emitted: iter.fromEvent({ on() {}, off() {} }, "ping"),
  };
  assertType<
    IsExact<typeof streams, {
      pooled: Stream<number[]>;
      either: Stream<number | string>;
      merged: Stream<number | string>;
      pair: [Stream<number>, Stream<number>];
      three: [Stream<string>, Stream<string>, Stream<string>];
      many: Stream<number>[];
      chunks: Stream<number[]>;
      taken: Stream<number>;
      events: Stream<Event>;
      emitted: Stream<unknown>;
    }>
  >(true);
});

export function refused(): void {
  // @ts-expect-error: a record is no source
  iter.map({ a: 1 }, (n) => n);
  // @ts-expect-error: the items are numbers
  iter.map(numbers, (s: string) => s);
  // @ts-expect-error: a number is no options object
  iter.map(numbers, (n) => n, 4);
  // @ts-expect-error: a batch gives an array
  iter.mapBatches(numbers, 2, (ns) => ns.length);
  // @ts-expect-error: the accumulator keeps its type
  iter.reduce(numbers, (sum: number) => `${sum}`, 0);
  // @ts-expect-error: numbers are no bytes
  iter.collectBytes(numbers);
  // @ts-expect-error: the mux is one of strings
  new iter.MuxAsyncIterator<string>().add(numbers);
}

Deno.test("a stream can be declared with `await using`", async () => {
  await using pooled = iter.pooledMap(1, numbers, (n) => n);
  await using events = iter.fromEvent(new EventTarget(), "ping");
  await using ticks = iter.interval(1);
  await using muxed = new iter.MuxAsyncIterator<number>().iterate();
  const streams = [pooled, ticks, muxed];
  assertType<IsExact<typeof streams, Stream<number>[]>>(true);
  assertType<IsExact<typeof events, Stream<Event>>>(true);
});
