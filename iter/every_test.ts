import { assertEquals } from "@std/assert";
import { probe } from "../tests/support/sources.ts";
import { every } from "./every.ts";

Deno.test("every() stops at the first falsy result", async () => {
  const items = probe([1, 0, 2]);
  assertEquals([await every(items.source, (n) => n), items.pulled], [false, 2]);
});

Deno.test("every() is true when nothing fails", async () => {
  assertEquals([await every([], Boolean), await every([1, "a"], (x) => x)], [
    true,
    true,
  ]);
});
