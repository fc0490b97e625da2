import { assertEquals } from "@std/assert";
import { flatMap } from "./flat_map.ts";

Deno.test("flatMap() flattens arrays by one level, and nothing else", async () => {
  const results = [[1, [2]], [], "ab", new Set([3])];
  assertEquals(await flatMap(results, (r) => Promise.resolve(r)), [
    1,
    [2],
    "ab",
    new Set([3]),
  ]);
});
