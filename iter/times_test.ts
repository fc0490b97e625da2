import { assertEquals, assertRejects } from "@std/assert";
import { foreign } from "../tests/support/sources.ts";
import { times } from "./times.ts";

Deno.test("times() calls with each index", async () => {
  assertEquals([await times(3, foreign), await times(0, foreign)], [
    [0, 1, 2],
    [],
  ]);
});

Deno.test("times() rejects bad arguments", async () => {
  for (const n of [-1, 1.5, NaN, Infinity]) {
    await assertRejects(() => times(n, String), RangeError, '"count"');
  }
  await assertRejects(() => times(0), TypeError, '"fn"');
});
