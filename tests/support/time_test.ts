import { assertEquals, assertStrictEquals } from "@std/assert";
import { fakeTime, flush } from "./time.ts";

Deno.test("fakeTime() flushes between timers and follows chained ones", async () => {
  using time = fakeTime();
  const log: string[] = [];
  const note = (name: string) => log.push(`${name}@${performance.now()}`);
  const sleep = (ms: number) => new Promise((done) => setTimeout(done, ms));
  sleep(10).then(() => note("a")).then(() => sleep(5)).then(() => note("c"));
  setTimeout(note, 10, "b");
  setTimeout(note, 21, "late");
  await time.tick(20.5);
  assertEquals(log, ["a@10", "b@10", "c@15"]);
  assertEquals([time.now, time.timers], [20.5, 1]);
});

Deno.test("fakeTime() holds timers back during a stall", async () => {
  using time = fakeTime();
  const fired: number[] = [];
  setTimeout(() => fired.push(time.now), 10);
  const cleared = setTimeout(() => fired.push(-1), 10);
  time.stall(50);
  clearTimeout(cleared);
  await flush();
  assertEquals([fired, time.timers], [[], 1]);
  await time.tick();
  assertEquals([fired, time.timers], [[50], 0]);
});

Deno.test("fakeTime() repeats intervals and overflows as runtimes do", async () => {
  using time = fakeTime();
  const fired: number[] = [];
  setInterval(() => fired.push(time.now), 10);
  setTimeout(() => fired.push(time.now), 2 ** 31);
  await time.tick(30);
  assertEquals(fired, [1, 10, 20, 30]);
});

Deno.test("fakeTime() moves the wall clock alone", () => {
  using time = fakeTime();
  const start = Date.now();
  time.jumpDate(-1000);
  assertEquals([Date.now(), +new Date()], [start - 1000, start - 1000]);
  assertEquals(performance.now(), 0);
});

Deno.test("fakeTime() puts the real clocks back", () => {
  const clocks = () => [Date, setTimeout, clearInterval, performance.now];
  const real = clocks();
  fakeTime()[Symbol.dispose]();
  clocks().forEach((clock, i) => assertStrictEquals(clock, real[i]));
});
