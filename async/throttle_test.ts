import { assertEquals, assertThrows } from "@std/assert";
import { assertRefuses, CountingController } from "../tests/support/outcome.ts";
import { fakeTime } from "../tests/support/time.ts";
import { throttle } from "./throttle.ts";

function setUp(time, options) {
  const runs = [];
  const f = throttle((n) => runs.push(`${time.now}:${n}`), 100, options);
  const callAt = async (...times) => {
    for (const at of times) {
      await time.tick(at - time.now);
      f(at);
    }
  };
  return { f, runs, callAt };
}

for (
  const [behaviour, options, expected] of [
    [
      "waits a full interval after a trailing run",
      {},
      "0:0 100:60 200:101 350:350",
    ],
    [
      "without leading runs at the end of an interval",
      { leading: false },
      "100:60 200:101 450:350",
    ],
    [
      "without trailing drops the calls of an interval",
      { trailing: false },
      "0:0 101:101 350:350",
    ],
  ]
) {
  Deno.test(`throttle() ${behaviour}`, async () => {
    using time = fakeTime();
    const { runs, callAt } = setUp(time, options);
    await callAt(0, 30, 60, 101, 350);
    await time.tick(200);
    assertEquals(runs.join(" "), expected);
  });
}

Deno.test("throttle() holds a timer and a listener only while a call waits", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const { f, runs } = setUp(time, { signal: controller.signal });
  const held = () => [f.pending, time.timers, controller.listeners];
  f(1);
  assertEquals(held(), [false, 0, 0]);
  f(2);
  assertEquals(held(), [true, 1, 1]);
  controller.abort();
  f(3);
  assertEquals(held(), [false, 0, 0]);
  await time.tick(100);
  assertEquals(runs, ["0:1"]);
});

Deno.test("throttle() starts an interval on flush, and ends it on clear", async () => {
  using time = fakeTime();
  const { f, runs, callAt } = setUp(time);
  await callAt(0, 30);
  f.flush();
  await callAt(110, 140);
  f.clear();
  await callAt(150);
  assertEquals(runs, ["0:0", "30:30", "130:110", "150:150"]);
});

Deno.test("throttle() keeps time through a stall and a jump of the clock", async () => {
  using time = fakeTime();
  const { f, runs } = setUp(time);
  f(1);
  time.jumpDate(3_600_000);
  f(2);
  time.stall(300);
  time.jumpDate(-7_200_000);
  f(3);
  f(4);
  await time.tick(300);
  assertEquals(runs, ["0:1", "300:3", "400:4"]);
});

Deno.test("throttle() holds back a call that fn makes", async () => {
  using time = fakeTime();
  const runs = [];
  throttle(function () {
    if (runs.push(time.now) < 3) this();
  }, 100)();
  await time.tick(500);
  assertEquals(runs, [0, 100, 200]);
});

Deno.test("throttle() refuses bad arguments", () => {
  assertThrows(() => throttle(() => {}, "4"), TypeError, '"interval"');
  assertRefuses((options) => throttle(() => {}, 1, options), [
    ["leading", 1, TypeError],
    ["trailing", 0, TypeError],
  ]);
  const neither = { leading: false, trailing: false };
  assertThrows(() => throttle(() => {}, 1, neither), TypeError, '"trailing"');
});
