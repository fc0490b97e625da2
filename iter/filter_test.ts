import { assertEquals } from "@std/assert";
import { manualCalls } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { filter } from "./filter.ts";

Deno.test("filter() keeps the awaited items that pass, in input order", async () => {
  const { fn, calls } = manualCalls();
  const kept = filter([Promise.resolve("a"), "b", undefined], fn);
  await flush();
  for (const { item, resolve } of calls) resolve(item === "b" ? 0 : "yes");
  assertEquals(await kept, ["a", undefined]);
});
