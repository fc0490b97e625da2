import { assertEquals } from "@std/assert";
import { CountingController } from "../tests/support/outcome.ts";
import {
  count,
  drain,
  failing,
  manualSource,
  never,
  probe,
  slowly,
} from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { MuxAsyncIterator } from "./mux_async_iterator.ts";

Deno.test("MuxAsyncIterator closes two endless generators on a break", async () => {
  const sources = [probe(count()), probe(count())];
  const mux = new MuxAsyncIterator();
  for (const { source } of sources) mux.add(slowly(source));
  for await (const _ of mux) break;
  await flush();
  assertEquals(sources.map(({ closed }) => closed), [1, 1]);
});

Deno.test("MuxAsyncIterator takes sources at any time, and can be used again", async () => {
  const mux = new MuxAsyncIterator();
  const slow = manualSource();
  mux.add(slow);
  const all = drain(mux);
  mux.add((function* () {
    mux.add([1]);
    yield 2;
  })());
  await flush();
  slow.end();
  assertEquals(await all, { items: [1, 2] });
  mux.add([3]);
  assertEquals(await drain(mux), { items: [3] });
});

Deno.test("MuxAsyncIterator shares items among consumers, until one leaves", async () => {
  const mux = new MuxAsyncIterator();
  mux.add([1, 2, never()]);
  const [a, b] = [mux.iterate(), mux.iterate()];
  assertEquals([(await a.next()).value, (await b.next()).value], [1, 2]);
  const pending = b.next();
  await a.return();
  assertEquals((await pending).done, true);
});

Deno.test("MuxAsyncIterator stays failed, and closes what is added later", async () => {
  const mux = new MuxAsyncIterator();
  mux.add(failing([], "no"));
  assertEquals(await drain(mux), { items: [], error: "no" });
  const late = manualSource();
  mux.add(late);
  assertEquals([await drain(mux), late.reads, late.closes.length], [
    { items: [], error: "no" },
    [],
    1,
  ]);
});

Deno.test("MuxAsyncIterator closes its sources on an abort, with no consumer", () => {
  const controller = new CountingController();
  const mux = new MuxAsyncIterator(controller);
  const items = probe(count());
  mux.add(items.source);
  controller.abort();
  assertEquals([items.closed, controller.listeners], [1, 0]);
});
