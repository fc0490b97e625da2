import { assertEquals } from "@std/assert";
import { filterMap } from "./filter_map.ts";

Deno.test("filterMap() drops undefined alone", async () => {
  const results = await filterMap(
    [0, undefined, null, false],
    (x) => Promise.resolve(x),
  );
  assertEquals(results, [0, null, false]);
});
