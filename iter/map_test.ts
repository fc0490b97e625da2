import { assertEquals } from "@std/assert";
import { everyKind, foreign, manualCalls } from "../tests/support/sources.ts";
import { map } from "./map.ts";

Deno.test("map() reads every kind of source", async () => {
  for (const source of everyKind(["a", "b"])) {
    assertEquals(await map(source, (item, i) => foreign(item + i)), [
      "a0",
      "b1",
    ]);
  }
  assertEquals(await map([], String), []);
});

Deno.test("map() keeps input order when calls end out of order", async () => {
  const { fn, calls } = manualCalls();
  const results = map([1, 2, 3], fn);
  for (const { item, resolve } of calls.reverse()) resolve(item);
  assertEquals(await results, [1, 2, 3]);
});

Deno.test("map() follows an array that changes while it is read", async () => {
  const shrinking = [1, 2, 3];
  assertEquals(await map(shrinking, () => shrinking.pop()), [3, 2]);
  const growing = [1];
  assertEquals(await map(growing, (n) => n < 2 && growing.push(2)), [2, false]);
});
