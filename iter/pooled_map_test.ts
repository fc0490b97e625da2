import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertInstanceOf, assertThrows } from "@std/assert";
import {
  count,
  drain,
  everyKind,
  failing,
  foreign,
  manualCalls,
  probe,
  raise,
  slowly,
} from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { pooledMap } from "./pooled_map.ts";

Deno.test("pooledMap() holds the source back for a slow consumer", async () => {
  for (
    const [options, pulled] of [[{}, 21], [{ buffer: 0 }, 5], [{
      buffer: 1,
      ordered: false,
    }, 6]]
  ) {
    const items = probe(count(20_000));
    await pooledMap(4, items.source, foreign, options).next();
    await flush();
    assertEquals(items.pulled, pulled);
  }
});

Deno.test("pooledMap() keeps its limit, and its window behind a slow first call", async () => {
  const { fn, calls } = manualCalls();
  const all = drain(pooledMap(2, count(4), fn, { buffer: 1 }));
  for (const [index, started] of [[1, 3], [2, 3], [0, 4], [3, 4]]) {
    calls[index].resolve(index);
    await flush();
    assertEquals(calls.length, started);
  }
  assertEquals(await all, { items: [0, 1, 2, 3] });
});

Deno.test("pooledMap() without order yields results as they come", async () => {
  const { fn, calls } = manualCalls();
  const all = drain(pooledMap(3, count(3), fn, { ordered: false }));
  for (const index of [2, 0, 1]) calls[index].resolve(index);
  assertEquals(await all, { items: [2, 0, 1] });
});

Deno.test("pooledMap() stops pulling, aborts its calls and closes on a break", async () => {
  const items = probe(count());
  const { fn, calls, aborted } = manualCalls();
  const stream = pooledMap(2, items.source, fn);
  calls[0].resolve();
  for await (const _ of stream) break;
  calls[1].reject("unseen");
  calls[2].resolve();
  await flush();
  assertEquals([aborted(), items.pulled, items.closed], [
    [false, true, true],
    3,
    1,
  ]);
});

Deno.test("pooledMap() lets running calls end after a failure, then throws them all", async () => {
  const items = probe(count());
  const { fn, calls, aborted } = manualCalls();
  const all = drain(pooledMap(3, items.source, fn));
  calls[1].reject(undefined);
  await flush();
  calls[2].resolve("kept");
  const first = new Error("first");
  calls[0].reject(first);
  const { items: results, error } = await all;
  assertInstanceOf(error, AggregateError);
  assertEquals([results, error.errors, error.message.endsWith("first")], [
    ["kept"],
    [first, undefined],
    true,
  ]);
  assertEquals([aborted(), items.closed], [[false, false, false], 1]);
});

Deno.test("pooledMap() has the error of its source among the errors", async () => {
  const { items, error } = await drain(
    pooledMap(2, slowly(failing([1], "source")), foreign),
  );
  assertEquals([items, error.errors], [[1], ["source"]]);
});

Deno.test("pooledMap() can be aborted from a call, or from the close after a failure", async () => {
  for (const where of ["fn", "close"]) {
    const controller = new AbortController();
    const at = (place) => place === where && controller.abort(where);
    const cursor = { next: () => ({ value: 1 }), return: () => at("close") };
    const stream = pooledMap(
      2,
      { [Symbol.iterator]: () => cursor },
      () => raise(at("fn")),
      controller,
    );
    assertEquals(await drain(stream), { items: [], error: where });
  }
});

Deno.test("pooledMap() calls in the async context of its maker, not its reader", async () => {
  const storage = new AsyncLocalStorage();
  const store = () => storage.getStore();
  for (const fn of [store, () => foreign(store())]) {
    for (const source of everyKind([1, 2, 3, 4])) {
      const stream = storage.run(
        "maker",
        () => pooledMap(1, source, fn, { buffer: 0 }),
      );
      await flush();
      const { items } = await storage.run("reader", () => drain(stream));
      assertEquals(items, Array(4).fill("maker"));
    }
  }
});

Deno.test("pooledMap() throws on bad arguments", () => {
  for (const limit of [0, 1.5, NaN, Infinity]) {
    assertThrows(
      () => pooledMap(limit, [Promise.reject("unseen")], String),
      RangeError,
      '"limit"',
    );
  }
  assertThrows(() => pooledMap(1, [], 1), TypeError, '"fn"');
  assertThrows(
    () => pooledMap(1, [], String, { buffer: -1 }),
    RangeError,
    '"buffer"',
  );
  assertThrows(
    () => pooledMap(1, [], String, { ordered: 1 }),
    TypeError,
    '"ordered"',
  );
});
