import { assertEquals, assertRejects } from "@std/assert";
import { CountingController, outcomeOf } from "../tests/support/outcome.ts";
import { fakeTime } from "../tests/support/time.ts";
import { delay } from "./delay.ts";

Deno.test("delay() resolves with its value, on time", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const outcome = outcomeOf(
    delay(100, { value: "v", signal: controller.signal }),
  );
  await time.tick(99);
  assertEquals(outcome.state, "pending");
  await time.tick(1);
  assertEquals([outcome, controller.listeners], [{
    state: "fulfilled",
    value: "v",
  }, 0]);
});

Deno.test("delay() takes a negative wait as 0, and rounds a fraction up", async () => {
  using time = fakeTime();
  const outcomes = [-Infinity, -5, 0, 1.2].map((ms) => outcomeOf(delay(ms)));
  await time.tick(0);
  assertEquals(outcomes.map(({ state }) => state), [
    "fulfilled",
    "fulfilled",
    "fulfilled",
    "pending",
  ]);
  await time.tick(1);
  assertEquals(outcomes[3].state, "pending");
  await time.tick(1);
  assertEquals(outcomes[3].state, "fulfilled");
});

Deno.test("delay() does not fire early at 2³¹ ms and beyond, nor ever at Infinity", async () => {
  using time = fakeTime();
  const controller = new AbortController();
  const waits = [2 ** 31 - 1, 2 ** 31, 2 ** 33, Infinity];
  const ends = [];
  for (const ms of waits) {
    delay(ms, controller).then(() => ends.push(time.now), () => {});
  }
  for (let i = 0; i < 16; i++) await time.tick(2 ** 30);
  assertEquals(ends, waits.slice(0, 3));
  controller.abort();
  assertEquals(time.timers, 0);
});

Deno.test("delay() rejects with the reason of its signal, and clears its timer", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const during = delay(100, { signal: controller.signal });
  controller.abort("stop");
  assertEquals(await assertRejects(() => during), "stop");
  const value = Promise.reject(new Error("must not be unhandled"));
  assertEquals(
    await assertRejects(() => delay(0, { signal: controller.signal, value })),
    "stop",
  );
  assertEquals([time.timers, controller.listeners], [0, 0]);
});

Deno.test("delay() with precise waits again when its timer is early", async () => {
  using time = fakeTime();
  const plain = outcomeOf(delay(100));
  const precise = outcomeOf(delay(100, { precise: true }));
  const { now } = performance;
  Object.defineProperty(performance, "now", { value: () => now() - 2 });
  await time.tick(101);
  assertEquals([plain.state, precise.state], ["fulfilled", "pending"]);
  await time.tick(1);
  assertEquals(precise.state, "fulfilled");
});

Deno.test("delay() refuses bad arguments", async () => {
  await assertRejects(() => delay(NaN), RangeError, '"ms"');
  await assertRejects(() => delay("5"), TypeError, 'received "5"');
  await assertRejects(() => delay(5, 5), TypeError, '"options"');
  await assertRejects(() => delay(5, null), TypeError, '"options"');
  await assertRejects(() => delay(5, { precise: 1 }), TypeError, '"precise"');
  await assertRejects(
    () => delay(5, { persistent: 0 }),
    TypeError,
    '"persistent"',
  );
});
