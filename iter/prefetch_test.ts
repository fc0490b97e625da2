import { assertEquals, assertThrows } from "@std/assert";
import { count, probe, slowly } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { prefetch } from "./prefetch.ts";

Deno.test("prefetch() stays count items ahead of the consumer", async () => {
  const items = probe(count());
  const stream = prefetch(slowly(items.source), 3);
  for (const pulled of [4, 5]) {
    await stream.next();
    await flush();
    assertEquals(items.pulled, pulled);
  }
  assertThrows(() => prefetch([], 0), RangeError, '"count"');
});
