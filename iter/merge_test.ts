import { assertEquals, assertThrows } from "@std/assert";
import { outcomeOf } from "../tests/support/outcome.ts";
import {
  count,
  drain,
  failing,
  manualSource,
  probe,
} from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { merge } from "./merge.ts";

Deno.test("merge() reads one ahead in each source, and starves none", async () => {
  const sources = [probe(count()), probe("abc")];
  const stream = merge(sources.map(({ source }) => source));
  const items = [];
  for (let i = 0; i < 4; i++) items.push((await stream.next()).value);
  assertEquals([items, sources.map(({ pulled }) => pulled)], [
    [0, "a", 1, "b"],
    [3, 3],
  ]);
  assertEquals(await drain(merge([])), { items: [] });
});

Deno.test("merge() closes the other sources when one fails, after the items it holds", async () => {
  const other = probe(count());
  assertEquals(await drain(merge([other.source, failing([], "no")])), {
    items: [0],
    error: "no",
  });
  assertEquals(other.closed, 1);
});

Deno.test("merge() awaits every close, even after one has failed", async () => {
  const sources = [manualSource(), manualSource()];
  const left = outcomeOf(merge(sources).return());
  sources[0].closes[0].reject("no");
  await flush();
  assertEquals(left.state, "pending");
  sources[1].closes[0].resolve();
  await flush();
  assertEquals(left, { state: "rejected", value: "no" });
});

Deno.test("merge() throws on bad sources, with nothing unhandled", async () => {
  const unseen = () => Promise.reject("unseen");
  assertThrows(() => merge(), TypeError, '"sources"');
  assertThrows(() => merge(unseen()), TypeError, '"sources"');
  assertThrows(
    () => merge([[], 1, unseen(), [unseen()]]),
    TypeError,
    '"sources[1]"',
  );
  await flush();
});
