import { assertEquals } from "@std/assert";
import { foreign } from "../tests/support/sources.ts";
import { filterValues } from "./filter_values.ts";

Deno.test("filterValues() keeps the awaited values that pass, in their order", async () => {
  const record = { a: foreign(1), b: 2, ["__proto__"]: undefined };
  const kept = await filterValues(record, (_, key) => foreign(key !== "b"));
  assertEquals(Object.entries(kept), [["a", 1], ["__proto__", undefined]]);
  assertEquals(
    await filterValues(new Map([[1, 0], [2, 5]]), (n) => n),
    new Map([[2, 5]]),
  );
});
