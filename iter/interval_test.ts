import { assertEquals, assertThrows } from "@std/assert";
import { delay } from "../async/delay.ts";
import { drain } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import { forEach } from "./for_each.ts";
import { interval } from "./interval.ts";
import { take } from "./take.ts";

Deno.test("interval() keeps its beat, and skips the ticks that a consumer misses", async () => {
  using time = fakeTime();
  const ticks = take(interval(10), 4);
  await time.tick(3);
  const seen = [];
  const done = forEach(
    ticks,
    (n) => (seen.push([n, time.now]), delay(n === 1 ? 25 : 4)),
  );
  await time.tick(100);
  await done;
  assertEquals([seen, time.timers], [[[0, 13], [1, 23], [2, 53], [3, 63]], 0]);
});

Deno.test("interval() makes no burst after a stall, for overlapping calls", async () => {
  using time = fakeTime();
  const ticks = interval(10);
  const seen = [];
  for (let i = 0; i < 3; i++) ticks.next().then(() => seen.push(time.now));
  time.stall(40);
  await time.tick(100);
  assertEquals([seen, time.timers], [[40, 50, 60], 0]);
});

Deno.test("interval() clears its timer on an abort", async () => {
  using time = fakeTime();
  const controller = new AbortController();
  const all = drain(interval(Infinity, controller));
  await time.tick(2 ** 32);
  controller.abort("why");
  assertEquals([await all, time.timers], [{ items: [], error: "why" }, 0]);
  assertEquals((await interval(1).return()).done, true);
});

Deno.test("interval() throws on a bad period", () => {
  for (const ms of [0, -1, NaN]) {
    assertThrows(() => interval(ms), RangeError, '"ms"');
  }
});
