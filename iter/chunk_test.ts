import { assertEquals, assertThrows } from "@std/assert";
import {
  drain,
  failing,
  manualSource,
  never,
} from "../tests/support/sources.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { Channel } from "../sync/channel.ts";
import { chunk } from "./chunk.ts";
import { forEach } from "./for_each.ts";

Deno.test("chunk() yields a partial array at the end and before an error, never an empty one", async () => {
  assertEquals(await drain(chunk([1, 2, 3], 2)), { items: [[1, 2], [3]] });
  assertEquals(await drain(chunk([1, 2], 2)), { items: [[1, 2]] });
  assertEquals(await drain(chunk(failing([1], "no"), 2)), {
    items: [[1]],
    error: "no",
  });
});

Deno.test("chunk() counts maxWait from the first item of each array", async () => {
  using time = fakeTime();
  const source = manualSource();
  const seen = [];
  const done = forEach(
    chunk(source, 3, { maxWait: 10 }),
    (items) => seen.push([time.now, items]),
  );
  for (const [item, gap] of [[1, 50], [2, 5], [3, 20], [4, 1], [5, 1]]) {
    await time.tick(gap);
    source.give(item);
  }
  await flush();
  assertEquals([seen, time.timers], [[[60, [1, 2]], [77, [3, 4, 5]]], 0]);
  source.end();
  await done;
});

Deno.test("chunk() gives a slow consumer no lone item while more are ready", async () => {
  for (const ready of [0, 29, 200]) {
    using time = fakeTime();
    const channel = new Channel({ capacity: Infinity });
    const stream = chunk(channel, 100, { maxWait: 5 });
    channel.trySend(0);
    const first = stream.next();
    await time.tick(5);
    assertEquals((await first).value, [0]);
    channel.trySend(1);
    await time.tick(50);
    for (let i = 0; i < ready; i++) channel.trySend(i);
    // The array is overdue, so it needs no more time to pass.
    assertEquals((await stream.next()).value.length, Math.min(ready + 1, 100));
    await stream.return();
    assertEquals(time.timers, 0);
  }
});

Deno.test("chunk() leaves no timer when the consumer leaves", async () => {
  using time = fakeTime();
  const stream = chunk([1, never()], 2, { maxWait: 10 });
  stream.next();
  assertEquals(time.timers, 1);
  await stream.return();
  assertEquals(time.timers, 0);
});

Deno.test("chunk() throws on bad arguments", () => {
  assertThrows(() => chunk([], 0), RangeError, '"size"');
  assertThrows(() => chunk([], 1, { maxWait: NaN }), RangeError, '"maxWait"');
});
