import { assertEquals, assertRejects } from "@std/assert";
import {
  count,
  everyKind,
  manualCalls,
  probe,
} from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { mapBatches } from "./map_batches.ts";

Deno.test("mapBatches() joins the results of its batches", async () => {
  for (const source of everyKind([1, 2, 3])) {
    assertEquals(await mapBatches(source, 2, (items, i) => [i, items]), [
      0,
      [1, 2],
      1,
      [3],
    ]);
  }
});

Deno.test("mapBatches() counts batches as its progress", async () => {
  for (const [size, totals] of [[2, [2, 2]], [Infinity, [1]]]) {
    const seen = [];
    await mapBatches([1, 2, 3], size, () => [], {
      onProgress: ({ total }) => seen.push(total),
    });
    assertEquals(seen, totals);
  }
});

Deno.test("mapBatches() pulls only for free slots, and closes its source", async () => {
  const items = probe(count());
  const { fn, calls } = manualCalls();
  const result = mapBatches(items.source, 3, fn, { concurrency: 2 });
  await flush();
  calls[0].resolve("no array");
  await assertRejects(() => result, TypeError, "an array");
  assertEquals([items.pulled, items.closed], [6, 1]);
});

Deno.test("mapBatches() rejects bad arguments", async () => {
  await assertRejects(() => mapBatches(1, 1, Array), TypeError, '"source"');
  await assertRejects(() => mapBatches([], 0, Array), RangeError, '"size"');
  await assertRejects(() => mapBatches([], 1, 1), TypeError, '"fn"');
});
