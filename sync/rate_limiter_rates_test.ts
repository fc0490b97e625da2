import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import {
  assertRejectsWith,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { RateLimiter, withRateLimit } from "./rate_limiter.ts";
import { TaskQueue } from "./task_queue.ts";

const TWO_RATES = [{ limit: 2, interval: 100 }, { limit: 3, interval: 1000 }];

/** Everything that takes a list of rates, as a function that runs a task. */
const TAKES_A_LIST = {
  "RateLimiter": (rates) => runOn(new RateLimiter(rates)),
  "withRateLimit()": (rates) => withRateLimit((task) => task(), rates),
  "Policy": (rateLimit) => runOn(new Policy({ rateLimit })),
  "Policy's perKey": (rateLimit) =>
    runOn(new Policy({ perKey: { rateLimit } })),
  "TaskQueue": (rateLimit) => runOn(new TaskQueue({ rateLimit })),
};

const runOn = (limiter) => (task) => limiter.run(task);

for (const [name, make] of Object.entries(TAKES_A_LIST)) {
  Deno.test(`${name} keeps every rate of a list`, async () => {
    using time = fakeTime();
    const run = make(TWO_RATES);
    const log = startLog();
    for (let i = 0; i < 7; i++) run(log.task());
    await time.tick(2000);
    assertEquals(log.times, [0, 0, 100, 1000, 1000, 1100, 2000]);
    assertEquals(time.timers, 0);
  });

  Deno.test(`${name} lets a full bucket go at once, and then keeps to its refill`, async () => {
    using time = fakeTime();
    const run = make([{ limit: 10, interval: 1000, burst: 3 }]);
    const log = startLog();
    for (let i = 0; i < 6; i++) run(log.task());
    await time.tick(1000);
    assertEquals(log.times, [0, 0, 0, 100, 200, 300]);
  });
}

Deno.test("RateLimiter counts a call against all its rates at the instant that it starts", async () => {
  using time = fakeTime();
  const limiter = new RateLimiter([
    { limit: 1, interval: 100 },
    { limit: 10, interval: 1000, unit: "tokens" },
  ]);
  const log = startLog();
  limiter.run(log.task("a"), { weight: { tokens: 10 } });
  // The first rate allows "b" at 100. Counted then, it would let "c" go at 1000.
  limiter.run(log.task("b"));
  limiter.run(log.task("c"));
  await time.tick(1100);
  assertEquals(log.text, "a@0 b@1000 c@1100");
});

Deno.test("RateLimiter takes from none of its rates when one refuses or the caller leaves", async () => {
  using time = fakeTime();
  const limiter = new RateLimiter([
    { limit: 10, interval: 1000, unit: "in" },
    { limit: 10, interval: 1000, unit: "out" },
  ]);
  const weight = { in: 1, out: 6 };
  assertEquals(limiter.tryAcquire({ weight }), true);
  assertEquals(limiter.tryAcquire({ weight }), false);
  const controller = new AbortController();
  const left = limiter.acquire({ weight, signal: controller.signal });
  controller.abort("gone");
  await assertRejectsWith(left, "gone");
  assertEquals([limiter.available("in"), limiter.available("out")], [9, 4]);
  assertEquals(time.timers, 0);
});

Deno.test("RateLimiter takes maxWaiting beside a list", async () => {
  using time = fakeTime();
  const limiter = new RateLimiter(TWO_RATES, { maxWaiting: 1 });
  const calls = [1, 2, 3, 4].map(() => outcomeOf(limiter.acquire()));
  await time.tick(100);
  assertEquals(states(...calls), "fulfilled fulfilled fulfilled rejected");
  assertInstanceOf(calls[3].value, QueueFullError);
});

Deno.test("RateLimiter is not changed by later edits of the rates that it was given", () => {
  using _ = fakeTime();
  const rates = [{ limit: 2, interval: 100 }];
  const limiter = new RateLimiter(rates);
  rates[0].limit = 50;
  rates.push({ limit: 1, interval: 100 });
  assertEquals(limiter.available(), 2);
});

Deno.test("a bucket refills steadily, and never holds more than its burst", async () => {
  using time = fakeTime();
  const bucket = new RateLimiter({ limit: 10, interval: 1000, burst: 5 });
  await bucket.acquire({ weight: 5 });
  const seen = [];
  for (const ms of [0, 99, 1, 200, 60_000]) {
    await time.tick(ms);
    seen.push(bucket.available());
  }
  assertEquals(seen, [0, 0, 1, 3, 5]);
});

Deno.test("a bucket takes a weight up to its burst, whatever its limit", async () => {
  using _ = fakeTime();
  const deep = new RateLimiter({ limit: 1, interval: 100, burst: 5 });
  assertEquals(deep.tryAcquire({ weight: 5 }), true);
  const shallow = new RateLimiter({ limit: 100, interval: 100, burst: 5 });
  await assertRejects(
    () => shallow.acquire({ weight: 6 }),
    RangeError,
    "weight",
  );
});

Deno.test("a bucket loses no throughput to a late timer", async () => {
  using time = fakeTime();
  const bucket = new RateLimiter({ limit: 1, interval: 10, burst: 5 });
  const log = startLog();
  for (let i = 0; i < 10; i++) bucket.run(log.task());
  await time.tick();
  time.stall(35);
  await time.tick(15);
  assertEquals(log.times.slice(5), [35, 35, 35, 40, 50]);
});

Deno.test("a bucket keeps a rate of more than one start in a millisecond", async () => {
  using time = fakeTime();
  const bucket = new RateLimiter({ limit: 7000, interval: 1000, burst: 20 });
  const log = startLog();
  for (let i = 0; i < 720; i++) bucket.run(log.task());
  await time.tick(200);
  assertEquals([log.times.length, log.times.at(-1)], [720, 100]);
});

Deno.test("a bucket whose refill is no whole number of milliseconds does not drift", async () => {
  using time = fakeTime();
  const bucket = new RateLimiter({ limit: 3, interval: 10, burst: 2 });
  const log = startLog();
  for (let i = 0; i < 302; i++) bucket.run(log.task());
  await time.tick(1100);
  assertEquals([log.times.length, log.times.at(-1)], [302, 1000]);
});
