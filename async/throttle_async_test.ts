import { assertEquals } from "@std/assert";
import {
  assertRejectsWith,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { throttleAsync } from "./throttle_async.ts";

Deno.test("throttleAsync() gives each call the run that served it", async () => {
  using time = fakeTime();
  const f = throttleAsync((n) => `${time.now}:${n}`, 100, {
    combine: ([a], [b]) => [a + b],
  });
  const all = [f(1), f(2), f(3)];
  await time.tick(101);
  all.push(f(4));
  await time.tick(99);
  assertEquals(await Promise.all(all), ["0:1", "100:5", "100:5", "200:4"]);
  assertEquals(time.timers, 0);
});

Deno.test("throttleAsync() counts the interval from the real start of a late run", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const f = throttleAsync(() => task(time.now), 100);
  f();
  f();
  await time.tick(250);
  f();
  calls[0].resolve();
  await flush();
  calls[1].resolve();
  f();
  await time.tick(500);
  assertEquals(calls.map(({ context }) => context), [0, 250, 350]);
});

Deno.test("throttleAsync() gives a dropped call the latest run's outcome", async () => {
  using time = fakeTime();
  const f = throttleAsync(
    (n) => n < 0 ? Promise.reject(n) : Promise.resolve(n),
    100,
    { trailing: false },
  );
  assertEquals([...await Promise.all([f(1), f(2)]), await f(3)], [1, 1, 1]);
  await time.tick(100);
  await assertRejectsWith(f(-1), -1);
  await assertRejectsWith(f(4), -1);
  f.clear();
  assertEquals([await f(5), time.timers], [5, 0]);
});

Deno.test("throttleAsync() gives no dropped call the abort of another caller", async () => {
  using time = fakeTime();
  const f = throttleAsync((_, n) => Promise.resolve(`${time.now}:${n}`), 100, {
    trailing: false,
    context: true,
  });
  const controller = new AbortController();
  outcomeOf(f.with(controller)(1));
  controller.abort();
  const all = Promise.all([f(2), f(3)]);
  await time.tick(100);
  assertEquals(await all, ["100:3", "100:3"]);
});

Deno.test("throttleAsync() lets a run with no context be joined after its caller left", async () => {
  const f = throttleAsync((n) => Promise.resolve(n), Infinity, {
    trailing: false,
  });
  const controller = new AbortController();
  outcomeOf(f.with(controller)(1));
  controller.abort();
  assertEquals(await f(2), 1);
});
