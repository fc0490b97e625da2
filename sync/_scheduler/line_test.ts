import { assertEquals, assertGreater, assertStrictEquals } from "@std/assert";
import { Line } from "./line.ts";

Deno.test("Line keeps its order, and closes its holes behind a patient item", () => {
  const line = new Line();
  const kept = [];
  let widest = 0;
  for (let n = 0; n < 10_000; n++) {
    const item = { n, index: 0 };
    line.add(item);
    widest = Math.max(widest, item.index);
    if (n % 1000 === 0) kept.push(item);
    else line.remove(item);
    assertEquals(line.toArray().includes(item), n % 1000 === 0);
  }
  assertGreater(200, widest);
  assertEquals(line.toArray(), kept);
  for (const item of kept) {
    assertStrictEquals(line.peek(), item);
    line.remove(item);
  }
  assertEquals(line.size, 0);
});
