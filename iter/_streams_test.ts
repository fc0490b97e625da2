import { assertEquals, assertLessOrEqual, assertThrows } from "@std/assert";
import { abortable } from "../async/abortable.ts";
import { CountingController, outcomeOf } from "../tests/support/outcome.ts";
import { retained } from "../tests/support/retained.ts";
import {
  count,
  drain,
  everyKind,
  failing,
  LAZY_KINDS,
  manualSource,
  probe,
} from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { chunk } from "./chunk.ts";
import { merge } from "./merge.ts";
import { MuxAsyncIterator } from "./mux_async_iterator.ts";
import { pooledMap } from "./pooled_map.ts";
import { prefetch } from "./prefetch.ts";
import { take } from "./take.ts";
import { tee } from "./tee.ts";

// What every stream of a source shares.

/** Each stream as `(source, options)`, set up to pass the items on. */
const STREAMS = {
  pooledMap: (source, options) => pooledMap(1, source, (item) => item, options),
  merge: (source, options) => merge([source], options),
  MuxAsyncIterator(source, options) {
    const mux = new MuxAsyncIterator(options);
    mux.add(source);
    return mux.iterate();
  },
  tee: (source, options) => tee(source, 1, options)[0],
  chunk: (source, options) => chunk(source, 1, options),
  prefetch: (source, options) => prefetch(source, 2, options),
  take: (source, options) => take(source, Infinity, options),
};

const DONE = { value: undefined, done: true };

for (const [name, make] of Object.entries(STREAMS)) {
  Deno.test(`${name}() serves overlapping calls in order, from every kind of source`, async () => {
    for (const source of everyKind([1, 2])) {
      const controller = new CountingController();
      const stream = make(source, controller);
      const [a, b, ...rest] = await Promise.all(
        [1, 2, 3, 4].map(() => stream.next()),
      );
      assertEquals([[a.value, b.value].flat(), rest, controller.listeners], [
        [1, 2],
        [DONE, DONE],
        0,
      ]);
    }
  });

  Deno.test(`${name}() closes every kind of source on a break`, async () => {
    for (const kind of Object.values(LAZY_KINDS)) {
      const items = probe(count());
      const controller = new CountingController();
      for await (const _ of make(kind(items.source), controller)) break;
      await flush();
      assertEquals([items.closed, controller.listeners], [1, 0]);
    }
  });

  Deno.test(`${name}() gives its items before a failure of the source or an item`, async () => {
    const items = probe([1, { then: (_, fail) => fail(0) }, 3]);
    for (const source of [failing([1], 0), items.source]) {
      const { items, error } = await drain(make(source));
      assertEquals([
        items.flat(),
        name === "pooledMap" ? error.errors[0] : error,
      ], [[1], 0]);
    }
    assertEquals(items.closed, 1);
  });

  Deno.test(`${name}() can be aborted or left while the source is stuck`, async () => {
    for (const abort of [true, false]) {
      const source = manualSource();
      const controller = new CountingController();
      const stream = make(source, controller);
      const pending = outcomeOf(stream.next());
      if (abort) controller.abort("why");
      else await stream.return();
      await flush();
      assertEquals(
        pending,
        abort
          ? { state: "rejected", value: "why" }
          : { state: "fulfilled", value: DONE },
      );
      assertEquals([
        await stream.next(),
        source.closes.length,
        controller.listeners,
      ], [DONE, 1, 0]);
    }
  });

  Deno.test(`${name}() takes nothing under an aborted signal`, async () => {
    const source = manualSource();
    const stream = make(source, { signal: AbortSignal.abort("why") });
    assertEquals([await drain(stream), source.reads, source.closes], [
      { items: [], error: "why" },
      [],
      [],
    ]);
  });

  Deno.test(`${name}() throws on a bad source or bad options`, () => {
    assertThrows(() => make({}), TypeError, '"source');
    assertThrows(() => make([], 4), TypeError, '"options"');
  });
}

Deno.test("streams are lazy, but for pooledMap() and a mux", () => {
  const eager = Object.keys(STREAMS).filter((name) => {
    const source = manualSource();
    STREAMS[name](source);
    return source.reads.length > 0;
  });
  assertEquals(eager, ["pooledMap", "MuxAsyncIterator"]);
});

Deno.test("streams keep no item that has been consumed", async () => {
  const { signal } = new AbortController();
  const pair = (source) => {
    const branches = tee(source);
    return { next: () => Promise.all(branches.map((branch) => branch.next())) };
  };
  for (
    const make of [
      ...Object.values(STREAMS),
      pair,
      (source) => abortable(source, signal),
    ]
  ) {
    const refs = [];
    const items = async function* () {
      for (;;) {
        const item = {};
        refs.push(new WeakRef(item));
        yield item;
      }
    };
    const stream = make(items());
    for (let i = 0; i < 5000; i++) await stream.next();
    assertLessOrEqual(await retained(refs), 20);
    // The stream itself must still be alive at the count.
    await stream.next();
  }
});

Deno.test("streams pass a long synchronous source on a flat stack", async () => {
  for (const make of Object.values(STREAMS)) {
    const stream = make(count());
    const steps = await Promise.all(
      [...count(20_000)].map(() => stream.next()),
    );
    assertEquals([steps[19_999].value].flat(), [19_999]);
  }
});
