// The script's windows and buckets against those of `RateLimiter`, on a clock of our own.
import { assert, assertAlmostEquals, assertEquals } from "@std/assert";
import type { Redis } from "ioredis";
import { Random } from "../../tests/models/programs/random.ts";
import { redisTest, type Stage } from "../../tests/redis/stage.ts";
import { SlidingWindow } from "../_limits/sliding_window.ts";
import { TokenBucket } from "../_limits/token_bucket.ts";
import { amountOf } from "../_limits/weight.ts";
import { SYNC } from "./_script.ts";
import { RedisRateLimiter, RedisSemaphore } from "./mod.ts";

/** Fails the script if a command is given a number, as Redis 7.2.4 may. */
const STRICT_CALL = `local function run(...)
  for _, argument in ipairs({...}) do assert(type(argument) == 'string') end
  return redis.call(...)
end`;

/** A client whose scripts take the time from `clock`, in milliseconds from the start. */
async function clientOn(t: Stage, clock: { time: number }) {
  const redis = (await t.connect()).client as Redis;
  const source = SYNC.source
    .replace("local run = redis.call", STRICT_CALL)
    .replace("run('TIME')", "{ 0, table.remove(ARGV) }");
  assert(source.includes("assert(") && !source.includes("TIME"));
  const sha = await redis.script(
    "LOAD",
    source.replace("ARGV[6] and", "ARGV[7] and"),
  );
  const start = Date.now() + 60_000;
  return {
    eval: redis.eval.bind(redis),
    evalsha: (_: string, count: number, ...rest: string[]) =>
      redis.evalsha(`${sha}`, count, ...rest, (start + clock.time) * 1000),
    duplicate: () => assert(false, "Nobody is to wait"),
  };
}

redisTest("Redis counts any weights as a RateLimiter does", async (t) => {
  const clock = { time: 0 };
  const client = await clientOn(t, clock);
  let granted = 0;
  let refused = 0;
  for (let seed = 0; seed < 40; seed++) {
    const random = new Random(seed);
    const rates = Array.from({ length: random.int(1, 3) }, () => ({
      limit: random.int(4, 12),
      interval: random.pick([64, 128, 512]) * 1000,
      unit: random.pick([undefined, undefined, "tokens", "a/b=,"]),
      burst: random.pick([undefined, undefined, random.int(4, 12)]),
    }));
    const units = rates.flatMap(({ unit }) => unit ?? []);
    const meters = rates.map((rate) =>
      rate.burst ? new TokenBucket(rate) : new SlidingWindow(rate)
    );
    const limiters = [0, 1].map(() =>
      new RedisRateLimiter(client, `${seed}`, rates, { maxWaiting: 0 })
    );
    const weigh = (least: number, most: number) =>
      random.int(0, 1) ? random.int(least, most) : Object.fromEntries(
        units.map((unit) => [unit, random.int(0, most * 2) / 2]),
      );
    const pass = () => clock.time += random.pick([0, 0, 8, 32, 128]) * 1000;

    for (let step = 0; step < 25; step++) {
      const time = pass();
      const [weight, actual] = [weigh(1, 4), weigh(0, 6)];
      const starts = rates.map(({ unit }) => (
        { time, amount: amountOf(weight, unit) ?? 1 }
      ));
      const fits = meters.every((m, i) =>
        m.delay(starts[i]!.amount, time) <= 0
      );
      const limiter = random.pick(limiters);
      if (!fits) {
        assertEquals(
          await limiter.tryAcquire({ weight }),
          false,
          `Seed ${seed}`,
        );
        refused++;
        continue;
      }
      // The clock moves only once Redis has heard of the start.
      const task = () =>
        t.send("PING").then(() => client.eval("return 1", 0)).then(pass);
      await limiter.run(task, { weight, actualWeight: () => actual });
      granted++;
      meters.forEach((meter, i) => {
        meter.count(starts[i]!);
        const amount = amountOf(actual, meter.rate.unit);
        if (amount !== undefined) meter.settle(starts[i]!, amount, clock.time);
      });
    }
  }
  assertAlmostEquals(granted / (granted + refused), 0.6, 0.35);
}, { kinds: ["ioredis"] });

redisTest(
  "The script gives commands even the largest numbers as text",
  async (t) => {
    const client = await clientOn(t, { time: 0 });
    for (const limit of [1e8, Infinity]) {
      const options = { max: limit, lease: Infinity };
      await new RedisSemaphore(client, `${limit}`, options).run(() => {});
      const limiter = new RedisRateLimiter(client, `${limit}`, [
        { limit, interval: Infinity },
        { limit, interval: Infinity, unit: "bytes", burst: 1e15 },
      ]);
      const weight = { bytes: 1e15 };
      await limiter.run(() => {}, { weight });
      assertEquals(await limiter.tryAcquire({ weight }), limit === Infinity);
      await t.held(0, `weft:1:{rate:${limit}}:`);
      await limiter.run(() => {}, { weight: { bytes: 0 } });
    }
  },
  { kinds: ["ioredis"] },
);
