import { PassThrough } from "node:stream";
import { assertEquals, assertThrows } from "@std/assert";
import { count, drain, probe } from "../tests/support/sources.ts";
import { take } from "./take.ts";

Deno.test("take() closes the source with its last item, without a further read", async () => {
  const items = probe(count());
  const stream = take(items.source, 2);
  await stream.next();
  assertEquals(items.pulled, 1);
  assertEquals([(await stream.next()).value, items.pulled, items.closed], [
    1,
    2,
    1,
  ]);
  assertEquals((await stream.next()).done, true);
});

Deno.test("take() of nothing closes the source unread", async () => {
  const stream = new PassThrough();
  assertEquals([await drain(take(stream, 0)), stream.destroyed], [
    { items: [] },
    true,
  ]);
  assertThrows(() => take([], -1), RangeError, '"count"');
});
