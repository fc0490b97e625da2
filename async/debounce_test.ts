import { assert, assertEquals, assertThrows } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  assertRefuses,
  beforeAbort,
  CountingController,
} from "../tests/support/outcome.ts";
import { fakeTime } from "../tests/support/time.ts";
import { debounce } from "./debounce.ts";

/** Calls a debounce of 50 ms at each of `times`. Gives `when:argument` of its runs. */
async function runsOf(times, options) {
  using time = fakeTime();
  const runs = [];
  const f = debounce((at) => runs.push(`${time.now}:${at}`), 50, options);
  for (const at of times) {
    await time.tick(at - time.now);
    f(at);
  }
  await time.tick(50);
  assertEquals([f.pending, time.timers], [false, 0]);
  return runs.join(" ");
}

Deno.test("debounce() runs the last call of each burst", async () => {
  assertEquals(await runsOf([0, 30, 60, 200]), "110:60 250:200");
});

Deno.test("debounce() with leading runs at the end only if called again", async () => {
  assertEquals(await runsOf([0, 60], { leading: true }), "0:0 60:60");
  assertEquals(await runsOf([0, 30, 90], { leading: true }), "0:0 80:30 90:90");
});

Deno.test("debounce() without trailing runs only the first call of a burst", async () => {
  const options = { leading: true, trailing: false };
  assertEquals(await runsOf([0, 10], options), "0:0");
  assertEquals(await runsOf([0, 40, 80, 120, 170], options), "0:0 170:170");
  assertEquals(
    await runsOf([0, 40, 80, 120, 160, 200, 240], { ...options, maxWait: 100 }),
    "0:0 120:120 240:240",
  );
});

Deno.test("debounce() without trailing holds no call, and needs leading", () => {
  using time = fakeTime();
  const runs = [];
  const options = { leading: true, trailing: false, maxWait: 99 };
  const f = debounce((n) => runs.push(n), 50, options);
  [1, 2].forEach((n) => f(n));
  assertEquals(f.pending, false);
  f.flush();
  f.clear();
  assertEquals(time.timers, 0);
  f(3);
  assertEquals(runs, [1, 3]);
  assertRefuses((options) => debounce(() => {}, 1, options), [
    ["trailing", 1, TypeError],
    ["trailing", false, TypeError],
  ]);
});

Deno.test("debounce() puts no call off past maxWait", async () => {
  const times = [0, 30, 60, 90, 120];
  assertEquals(await runsOf(times, { maxWait: 100 }), "100:90 170:120");
  assertEquals(await runsOf([0, 5], { maxWait: 10 }), "10:5");
  assertEquals(await runsOf([0], { maxWait: 50 }), "50:0");
  assertEquals(
    await runsOf(times, { maxWait: 70, leading: true }),
    "0:0 100:90 170:120",
  );
});

Deno.test("debounce() needs only the timers faked", () => {
  using time = new FakeTime();
  const runs = [];
  const f = debounce((n) => runs.push(n), 50, { leading: true, maxWait: 70 });
  for (let n = 0; n < 5; n++) {
    f(n);
    time.tick(30);
  }
  time.tick(20);
  assertEquals(runs, [0, 3, 4]);
});

Deno.test("debounce() flushes and clears, and either ends the burst", () => {
  using time = fakeTime();
  const runs = [];
  const f = debounce((n) => runs.push(n), 50, { leading: true, maxWait: 99 });
  f.flush();
  [1, 2].forEach((n) => f(n));
  assert(f.pending);
  f.flush();
  assertEquals(time.timers, 0);
  [3, 4].forEach((n) => f(n));
  assertEquals(f.clear(), undefined);
  assertEquals([runs, f.pending, time.timers], [[1, 2, 3], false, 0]);
});

Deno.test("debounce() is this to fn, which may call it or throw", async () => {
  using time = fakeTime();
  const seen = [];
  const f = debounce(function (n) {
    seen.push([this === f, this.pending]);
    if (n > 0) return;
    this(1);
    throw new RangeError("Failed");
  }, 50);
  f.call({}, 0);
  assertThrows(() => f.flush(), RangeError);
  await time.tick(50);
  assertEquals(seen, [[true, false], [true, false]]);
});

Deno.test("debounce() listens to its signal only while a call waits", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  const f = debounce(() => {}, 50, { signal: controller.signal });
  assertEquals(controller.listeners, 0);
  for (const end of [f.flush, f.clear, () => time.tick(50)]) {
    f();
    f();
    assertEquals(controller.listeners, 1);
    await end();
    assertEquals(controller.listeners, 0);
  }
});

Deno.test("debounce() runs nothing once its signal has aborted", () => {
  using time = fakeTime();
  const controller = new AbortController();
  let runs = 0;
  const f = debounce(() => runs++, 50, controller);
  beforeAbort(controller.signal, f.flush);
  f();
  controller.abort(new RangeError("Stop"));
  f();
  assertEquals([runs, f.pending, time.timers], [0, false, 0]);
  assertThrows(() => debounce(() => {}, 50, controller), RangeError, "Stop");
});

Deno.test("debounce() does not fire early for a wait past 2^31 ms", async () => {
  using time = fakeTime();
  for (const wait of [2 ** 31, Infinity]) {
    const f = debounce(() => {}, wait);
    f();
    await time.tick(2 ** 31 - 1);
    assert(f.pending);
    f.clear();
  }
});

Deno.test("debounce() refuses bad arguments", () => {
  assertThrows(() => debounce(1, 1), TypeError, '"fn"');
  for (const wait of [-1, NaN]) {
    assertThrows(() => debounce(() => {}, wait), RangeError, '"wait"');
  }
  assertRefuses((options) => debounce(() => {}, 1, options), [
    ["leading", 1, TypeError],
    ["maxWait", -1, RangeError],
  ]);
});
