import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { manualTask, outcomeOf } from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { TaskQueue } from "./task_queue.ts";

/** A limiter to which `count` calls have been made. */
function withCalls(rates, count) {
  const limiter = new RateLimiter(rates);
  const log = startLog();
  for (let i = 0; i < count; i++) limiter.run(log.task());
  return { limiter, log };
}

Deno.test("RateLimiter.update() lets waiting calls use a higher limit, less the recent starts", async () => {
  using time = fakeTime();
  const { limiter, log } = withCalls({ limit: 2, interval: 1000 }, 4);
  await time.tick(100);
  limiter.update({ limit: 3, interval: 1000 });
  await time.tick(900);
  assertEquals(log.times, [0, 0, 100, 1000]);
});

Deno.test("RateLimiter.update() holds waiting calls to a lower limit", async () => {
  using time = fakeTime();
  const { limiter, log } = withCalls({ limit: 2, interval: 100 }, 4);
  limiter.update({ limit: 1, interval: 100 });
  await time.tick(200);
  assertEquals(log.times, [0, 0, 100, 200]);
});

Deno.test("RateLimiter.update() measures recent starts by the new interval", async () => {
  for (const interval of [50, 300]) {
    using time = fakeTime();
    const { limiter, log } = withCalls({ limit: 1, interval: 100 }, 2);
    await time.tick(10);
    limiter.update({ interval });
    await time.tick(interval - 10);
    assertEquals([log.times, time.timers], [[0, interval], 0]);
  }
});

Deno.test("RateLimiter.update() with part of a rate keeps the rest", async () => {
  using time = fakeTime();
  const bucket = { limit: 1, interval: 100, unit: "tokens", burst: 4 };
  const limiter = new RateLimiter(bucket);
  await limiter.acquire({ weight: { tokens: 4 } });
  limiter.update({ limit: 2 });
  await time.tick(100);
  assertEquals(limiter.available("tokens"), 2);
  await time.tick(1000);
  assertEquals(limiter.available("tokens"), 4);
});

Deno.test("RateLimiter.update() counts recent starts against a rate that it adds", async () => {
  using time = fakeTime();
  const { limiter, log } = withCalls({ limit: 2, interval: 100 }, 4);
  limiter.update([{ limit: 2, interval: 100 }, { limit: 3, interval: 1000 }]);
  await time.tick(1000);
  assertEquals(log.times, [0, 0, 100, 1000]);
});

Deno.test("RateLimiter.update() keeps what was used when a window becomes a bucket, or the reverse", () => {
  using _ = fakeTime();
  const window = { limit: 5, interval: 1000 };
  const bucket = { ...window, burst: 5 };
  for (const [from, to] of [[window, bucket], [bucket, window]]) {
    const { limiter } = withCalls(from, 3);
    limiter.update(to);
    assertEquals(limiter.available(), 2);
  }
});

Deno.test("RateLimiter.update() refills a bucket at the old rate until then, and the new one after", async () => {
  using time = fakeTime();
  const { limiter } = withCalls({ limit: 1, interval: 100, burst: 20 }, 20);
  await time.tick(200);
  limiter.update({ limit: 5 });
  assertEquals(limiter.available(), 2);
  await time.tick(100);
  assertEquals(limiter.available(), 7);
});

Deno.test("RateLimiter.update() rejects a waiting call that can no longer fit, and serves the next", async () => {
  using time = fakeTime();
  const { limiter, log } = withCalls({ limit: 5, interval: 100 }, 5);
  const heavy = outcomeOf(limiter.acquire({ weight: 4 }));
  limiter.run(log.task());
  limiter.update({ limit: 3 });
  await time.tick(100);
  assertInstanceOf(heavy.value, RangeError);
  assertEquals(log.times.slice(5), [100]);
});

Deno.test("RateLimiter.update() changes nothing if an option is bad", () => {
  using _ = fakeTime();
  const limiter = new RateLimiter({ limit: 2, interval: 100 });
  assertThrows(() => limiter.update({ limit: 9, maxWaiting: -1 }), RangeError);
  assertThrows(
    () => limiter.update([{ limit: 9, interval: 1 }, {}]),
    TypeError,
  );
  assertEquals(limiter.available(), 2);
});

Deno.test("RateLimiter.update() keeps a pause, and can change maxWaiting", async () => {
  using time = fakeTime();
  const limiter = new RateLimiter({ limit: 1, interval: 10 });
  const log = startLog();
  limiter.pauseFor(500);
  limiter.update({ limit: 5, maxWaiting: 1 });
  limiter.run(log.task());
  await assertRejects(() => limiter.acquire(), QueueFullError);
  await time.tick(500);
  assertEquals(log.times, [500]);
});

for (const Owner of [Policy, TaskQueue]) {
  Deno.test(`RateLimiter.update() and reset() reach the calls that wait in a ${Owner.name}`, async () => {
    using time = fakeTime();
    const rateLimit = new RateLimiter({ limit: 2, interval: 1000 });
    const owner = new Owner({ rateLimit });
    const log = startLog();
    owner.run(log.task("a"), { weight: 2 });
    const heavy = outcomeOf(owner.run(log.task("heavy"), { weight: 2 }));
    for (const name of "bc") owner.run(log.task(name));
    await time.tick(10);
    rateLimit.update({ limit: 1 });
    await time.tick(10);
    assertInstanceOf(heavy.value, RangeError);
    rateLimit.reset();
    await time.tick(10);
    rateLimit.update({ limit: 2 });
    await time.tick();
    assertEquals([log.text, time.timers], ["a@0 b@20 c@30", 0]);
  });
}

Deno.test("RateLimiter.available() gives the least that its rates allow, and takes nothing", async () => {
  using time = fakeTime();
  const rates = [{ limit: 2, interval: 100 }, { limit: 3, interval: 1000 }];
  const { limiter } = withCalls(rates, 2);
  assertEquals(limiter.available(), 0);
  await time.tick(100);
  assertEquals([limiter.available(), limiter.available()], [1, 1]);
});

Deno.test("RateLimiter.available() is 0 in a pause, in debt, and while anyone waits", async () => {
  using time = fakeTime();
  const limiter = new RateLimiter({ limit: 5, interval: 100 });
  limiter.pauseFor(10);
  assertEquals(limiter.available(), 0);
  await time.tick(10);
  await limiter.run(() => {}, { actualWeight: () => 9 });
  assertEquals(limiter.available(), 0);
  await time.tick(100);
  await limiter.acquire();
  assertEquals(limiter.available(), 4);
  limiter.acquire({ weight: 5 });
  assertEquals(limiter.available(), 0);
  await time.tick(100);
});

Deno.test("RateLimiter.available() refuses a unit that no rate counts", () => {
  const limiter = new RateLimiter({ limit: 5, interval: 100 });
  assertThrows(() => limiter.available("tokens"), RangeError, '"tokens"');
});

Deno.test("RateLimiter.reset() forgets starts and pauses, and keeps the limit", async () => {
  for (const kind of [{}, { burst: 2 }]) {
    using time = fakeTime();
    const { limiter, log } = withCalls({ limit: 2, interval: 100, ...kind }, 5);
    limiter.pauseFor(5000);
    await time.tick(10);
    limiter.reset();
    await time.tick();
    assertEquals([log.times, limiter.waiting], [[0, 0, 10, 10], 1]);
    await time.tick(100);
    assertEquals([limiter.waiting, time.timers], [0, 0]);
  }
});

Deno.test("RateLimiter.reset() gives no refund for a start that it forgot", async () => {
  using time = fakeTime();
  const limiter = new RateLimiter({ limit: 10, interval: 100 });
  const { task, calls } = manualTask();
  limiter.run(task, { weight: 8, actualWeight: () => 0 });
  limiter.reset();
  await limiter.acquire({ weight: 9 });
  calls[0].resolve();
  await time.tick();
  assertEquals(limiter.available(), 1);
});

Deno.test("RateLimiter.available() counts no call that a spent unit would stop", async () => {
  using _ = fakeTime();
  const limiter = new RateLimiter([
    { limit: 10, interval: 100 },
    { limit: 50, interval: 100, unit: "tokens" },
  ]);
  await limiter.acquire({ weight: { tokens: 50 } });
  assertEquals([limiter.available(), limiter.tryAcquire()], [0, false]);
});

Deno.test("RateLimiter.available() of an even rate is what one call could count, and 0 in the gap behind it", async () => {
  using time = fakeTime();
  const limiter = new RateLimiter({ limit: 5, interval: 100, even: true });
  assertEquals(limiter.available(), 5);
  await limiter.acquire();
  assertEquals(limiter.available(), 0);
  await time.tick(20);
  assertEquals(limiter.available(), 4);
  assertEquals(limiter.tryAcquire({ weight: 4 }), true);
});

Deno.test("RateLimiter.update() with one rate drops no other rate of a list", () => {
  using _ = fakeTime();
  const tokens = { limit: 100, interval: 1000, unit: "tokens" };
  const limiter = new RateLimiter([{ limit: 2, interval: 1000 }, tokens]);
  limiter.update({ ...tokens, limit: 200 });
  assertEquals([limiter.available(), limiter.available("tokens")], [2, 200]);
});
