import { assertEquals, assertLessOrEqual } from "@std/assert";
import { retained } from "../tests/support/retained.ts";
import { count } from "../tests/support/sources.ts";
import { forEach } from "./for_each.ts";

Deno.test("forEach() calls for each item, whatever the results", async () => {
  const seen = [];
  const result = await forEach(
    ["a", "b"],
    (item, i) => seen.push(item + i) > 0,
  );
  assertEquals([result, seen], [undefined, ["a0", "b1"]]);
});

Deno.test("forEach() keeps neither items nor results", async () => {
  const refs = [];
  const track = (object) => (refs.push(new WeakRef(object)), object);
  let held;
  await forEach(count(1001), async (n) => {
    if (n === 1000) held = await retained(refs);
    return track({});
  });
  assertLessOrEqual(held, 10);
});
