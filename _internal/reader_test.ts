import { Readable } from "node:stream";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  count,
  everyKind,
  failing,
  foreign,
  LAZY_KINDS,
  manualSource,
  probe,
  raise,
} from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { checkSource, isAsyncSource, isSource, Reader } from "./reader.ts";

/** Starts a reader whose sink wants `limit` items, and logs all it hears. */
function read(source, limit = Infinity, awaitItems = undefined) {
  const log = [];
  const sink = {
    limit,
    wants: () => log.length < sink.limit,
    onItem: (item) => log.push(item),
    onEnd: (value) => log.push(`end ${value}`),
    onError: (error) => log.push(`error ${error}`),
  };
  const reader = new Reader(source, sink, awaitItems);
  reader.pump();
  return { reader, log, sink };
}

const iterable = (cursor, key = Symbol.iterator) => ({ [key]: () => cursor });
const KEYS = [Symbol.iterator, Symbol.asyncIterator];

Deno.test("isSource() and isAsyncSource() tell the kinds apart", () => {
  const values = [
    [],
    "",
    manualSource(),
    { getReader() {} },
    {},
    null,
    undefined,
  ];
  assertEquals(values.map(isSource), [
    true,
    true,
    true,
    true,
    false,
    false,
    false,
  ]);
  assertEquals(values.map(isAsyncSource), [
    false,
    false,
    true,
    true,
    false,
    false,
    false,
  ]);
});

Deno.test("checkSource() names a bad source, and silences promises", async () => {
  checkSource("items", [Promise.reject("unseen")]);
  assertThrows(
    () => checkSource("items", Promise.reject("unseen")),
    TypeError,
    '"items"',
  );
  await flush();
});

Deno.test("Reader reads every kind of source to its end", async () => {
  for (const source of everyKind([1, 2])) {
    const { log, reader } = read(source);
    await flush();
    assertEquals(log, [1, 2, "end undefined"]);
    assertEquals(reader.close(), undefined);
    assertEquals(source.locked ?? false, false);
  }
});

Deno.test("Reader reads a synchronous source at once, and only on demand", () => {
  const items = probe([undefined, 1, 2]);
  const { reader, log, sink } = read(items.source, 0);
  assertEquals(items.pulled, 0);
  sink.limit = 2;
  reader.pump();
  assertEquals([log, items.pulled], [[undefined, 1], 2]);
});

Deno.test("Reader makes one read at a time, and none after the end", async () => {
  const source = manualSource();
  const { reader, log } = read(source);
  reader.pump();
  assertEquals(source.reads.length, 1);
  source.end("result");
  await flush();
  reader.pump();
  reader.close();
  assertEquals([log, source.reads.length, source.closes], [
    ["end result"],
    1,
    [],
  ]);
});

Deno.test("Reader keeps the stack flat when its sink pumps", () => {
  let seen = 0;
  const reader = new Reader(count(100_000), {
    wants: () => true,
    onItem: () => (seen++, reader.pump()),
    onEnd() {},
    onError: raise,
  });
  reader.pump();
  assertEquals(seen, 100_000);
});

Deno.test("Reader can leave promises to its sink", () => {
  const promise = Promise.resolve(1);
  assertEquals(read([promise], 1, false).log[0] === promise, true);
});

Deno.test("Reader reports the failure of every kind of source", async () => {
  for (const make of Object.values(LAZY_KINDS)) {
    const source = make(failing([], "broken"));
    const { log } = read(source);
    await flush();
    assertEquals([log, source.locked ?? false], [["error broken"], false]);
  }
});

Deno.test("Reader does not close a source that failed", async () => {
  for (const key of KEYS) {
    for (
      const [next, expected] of [
        [() => raise("thrown"), "error thrown"],
        [() => undefined, "error TypeError"],
        [() => 5, 'error TypeError: Invalid "source"'],
        [() => ({
          get value() {
            return raise("getter");
          },
        }), "error getter"],
      ]
    ) {
      let closed = 0;
      const { reader, log } = read(
        iterable({ next, return: () => closed++ }, key),
        3,
      );
      await flush();
      reader.close();
      assertEquals([log.length, log[0].startsWith(expected), closed], [
        1,
        true,
        0,
      ]);
    }
    const { reader, log } = read({ [key]: () => raise("unopened") });
    assertEquals([log, reader.close()], [["error unopened"], undefined]);
  }
});

Deno.test("Reader still closes a source whose item failed", async () => {
  const hostile = {
    get then() {
      return raise("bad");
    },
  };
  for (const key of KEYS) {
    for (const make of [() => Promise.reject("bad"), () => hostile]) {
      const { reader, log } = read(iterable({
        next: () => ({ value: make() }),
        return: () => Promise.resolve("closed"),
      }, key));
      await flush();
      assertEquals([log, await reader.close()], [["error bad"], "closed"]);
    }
  }
});

Deno.test("Reader.close() closes every kind of source", async () => {
  for (const make of Object.values(LAZY_KINDS)) {
    const items = probe(count());
    const source = make(items.source);
    const { reader, log } = read(source, 2);
    await flush();
    await reader.close();
    await flush();
    assertEquals([log, items.closed, source.locked ?? false], [
      [0, 1],
      1,
      false,
    ]);
  }
});

Deno.test("Reader.close() closes once, and gives the close to wait for", async () => {
  const source = manualSource();
  const { reader, sink } = read(source, 0);
  const closing = reader.close();
  sink.limit = 1;
  reader.pump();
  assertEquals([reader.close(), source.closes.length, source.reads], [
    undefined,
    1,
    [],
  ]);
  source.closes[0].reject(new Error("stuck"));
  await flush();
  await assertRejects(() => closing, Error, "stuck");
});

Deno.test("Reader.close() takes any outcome of return()", async () => {
  const close = (cursor) => read(iterable(cursor), 0).reader.close();
  assertEquals(close({}), undefined);
  assertEquals(close({ return: () => ({}) }), undefined);
  assertEquals(await close({ return: () => foreign(1) }).then(String), "1");
  await assertRejects(
    () => close({ return: () => raise(new Error("no")) }),
    Error,
    "no",
  );
});

Deno.test("Reader.close() neither waits for a read nor reports its outcome", async () => {
  for (
    const answer of [
      (source) => source.give(1),
      (source) => source.give(Promise.reject("unseen")),
      (source) => source.end(),
      (source) => source.fail("unseen"),
    ]
  ) {
    const source = manualSource();
    const { reader, log } = read(source);
    assertEquals([reader.close(), source.closes.length], [undefined, 1]);
    answer(source);
    source.closes[0].reject("unseen");
    await flush();
    assertEquals([log, source.reads.length], [[], 1]);
  }
});

Deno.test("Reader.close() drops an item that is being awaited", async () => {
  for (const settle of ["resolve", "reject"]) {
    const { reader, log } = read([Promise[settle]("unseen")]);
    reader.close();
    await flush();
    assertEquals(log, []);
  }
});

Deno.test("Reader.close() ends a stream that is unread, or stuck in a read", async () => {
  for (const limit of [0, 1]) {
    let cancelled = 0;
    const web = new ReadableStream({ cancel: () => void cancelled++ });
    const node = new Readable({ read() {} });
    const readers = [web, node].map((source) => read(source, limit).reader);
    await flush();
    for (const reader of readers) reader.close();
    await flush();
    assertEquals([cancelled, web.locked, node.destroyed], [1, false, true]);
  }
});

Deno.test("Reader reads an array by its own iterator, if it has one", async () => {
  const own = (key) =>
    read(Object.assign([1, 2], { [key]: () => [3].values() })).log;
  const logs = KEYS.map(own);
  await flush();
  assertEquals(logs, [[3, "end undefined"], [3, "end undefined"]]);
});

Deno.test("Reader sees an array grow and shrink, as its iterator would", () => {
  const items = [1, 2];
  const { reader, log, sink } = read(items, 1);
  items.splice(1, 1, 3, 4, 5);
  sink.limit = 3;
  reader.pump();
  items.length = 2;
  sink.limit = Infinity;
  reader.pump();
  assertEquals(log, [1, 3, 4, "end undefined"]);
});

Deno.test("Reader.close() destroys only a Node stream that needs it", () => {
  let destroyed = 0;
  const destroy = () => destroyed++;
  read(Object.assign(new Set([1]), { destroy }), 0).reader.close();
  read(Object.assign(new Set([1]), { destroy, pipe() {} }), 1).reader.close();
  const piped = read(Object.assign(new Set([1]), { pipe() {} }), 0).reader
    .close();
  assertEquals([destroyed, piped], [0, undefined]);
});

Deno.test("Reader.close() works from inside the source", async () => {
  for (const when of ["open", "next"]) {
    const events = [];
    const generate = function* () {
      try {
        if (when === "next") reader.close();
        yield 1;
      } finally {
        events.push("closed");
      }
    };
    const { reader, sink, log } = read({
      [Symbol.iterator]() {
        events.push("opened");
        if (when === "open") reader.close();
        return generate();
      },
    }, 0);
    sink.limit = 1;
    reader.pump();
    await flush();
    assertEquals([events, log], [["opened", "closed"], []]);
  }
});

Deno.test("Reader.close() closes at once from inside the sink", () => {
  const items = probe(count());
  const { reader, sink } = read(items.source, 0);
  Object.assign(sink, { limit: 1, onItem: () => reader.close() });
  reader.pump();
  assertEquals([items.pulled, items.closed], [1, 1]);
});
