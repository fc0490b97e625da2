// The Redis limiters under a Policy and under createFetch.
import {
  assertEquals,
  assertGreater,
  assertLessOrEqual,
  assertRejects,
} from "@std/assert";
import { delay } from "../../async/delay.ts";
import {
  assertRate,
  eventually,
  RATE,
  redisTest,
  soon,
} from "../../tests/redis/stage.ts";
import { createFetch } from "../fetch/create_fetch.ts";
import { Policy } from "../policy.ts";
import { RateLimiter } from "../rate_limiter.ts";
import { ThrottledError } from "../throttled_error.ts";
import { RedisRateLimiter } from "./mod.ts";

const HOUR = 3_600_000;
const ONE = { kinds: ["ioredis"] as const };
const TOKENS = [
  { limit: 100, interval: HOUR },
  { limit: 1000, interval: HOUR, unit: "tokens" },
];

redisTest("A Policy passes its weights to a RedisRateLimiter", async (t) => {
  const rateLimit = await t.limiter(TOKENS);
  const policy = new Policy({ rateLimit, concurrency: await t.semaphore() });
  await policy.run(() => 400, {
    weight: { tokens: 900 },
    actualWeight: (tokens) => ({ tokens }),
  });
  assertEquals(await rateLimit.tryAcquire({ weight: { tokens: 601 } }), false);
  await soon(policy.run(() => {}, { weight: { tokens: 600 } }));
}, ONE);

redisTest(
  "A Policy passes a pause to the Redis limiter of that key alone",
  async (t) => {
    const { client } = await t.connect();
    const named = (name: string) => new RedisRateLimiter(client, name, TOKENS);
    const pauseOf = (name: string) =>
      t.send("PTTL", `weft:1:{rate:${name}}:pause`) as Promise<number>;
    const adaptive = { maxPause: 60_000 };
    const throttle = (policy: Policy<string>, key?: string) =>
      assertRejects(
        () =>
          policy.run(() => Promise.reject(new ThrottledError(HOUR)), { key }),
        ThrottledError,
      );

    await throttle(new Policy({ rateLimit: named("whole"), adaptive }));
    await throttle(
      new Policy({ rateLimit: named("one"), perKey: { adaptive } }),
      "a",
    );
    const several = new Policy<string>({
      rateLimit: named("several"),
      perKey: (key) => ({
        adaptive,
        rateLimit: key === "own" ? named(key) : [],
      }),
    });
    await several.run(() => {}, { key: "a" });
    await throttle(several, "b");
    await throttle(several, "own");

    await eventually(async () => await pauseOf("own") > 0);
    for (const name of ["whole", "one", "own"]) {
      assertGreater(await pauseOf(name), 30_000);
      assertLessOrEqual(await pauseOf(name), 60_000);
    }
    assertEquals(await pauseOf("several"), -2);
  },
  ONE,
);

redisTest(
  "A Redis limiter that a Policy is given twice counts once",
  async (t) => {
    const limits = {
      concurrency: await t.semaphore(),
      rateLimit: await t.limiter({ limit: 1, interval: HOUR }),
    };
    await soon(new Policy({ ...limits, perKey: limits }).run(() => {}));
  },
  ONE,
);

redisTest(
  "A Redis rate counts the start itself, whatever the call waits for after it",
  async (t) => {
    const { client } = await t.connect();
    const outer = new RedisRateLimiter(client, "outer", TOKENS);
    const rateLimit = await t.limiter({ limit: 1, interval: 40 });
    const policy = new Policy({ rateLimit: outer, perKey: { rateLimit } });
    await outer.pauseFor(400);
    const starts = Array.from({ length: 5 }, () => policy.run(Date.now));
    assertRate(await soon(Promise.all(starts)), 1, 40);
  },
  ONE,
);

redisTest(
  "A call that is cancelled after a Redis rate has used none of it",
  async (t) => {
    const { client } = await t.connect();
    const last = new RedisRateLimiter(client, "last", TOKENS);
    const first = await t.limiter({ limit: 3, interval: HOUR });
    const policy = new Policy({ rateLimit: [first, last] });
    await last.pauseFor(HOUR);
    const outcomes = Promise.allSettled(
      [1, 2, 3].map(() => policy.run(() => {})),
    );
    await t.queued(3, "weft:1:{rate:last}:");
    policy.cancel();
    await outcomes;
    await soon(first.run(() => {}, { weight: 3 }));
  },
  ONE,
);

redisTest(
  "A call whose grant is lost before its start asks Redis again",
  async (t) => {
    const redis = await t.limiter({ limit: 1, interval: HOUR });
    const local = new RateLimiter({ limit: 1, interval: HOUR });
    const run = new Policy({ rateLimit: [redis, local] }).run(() => "ran");
    // The local rate is used up while Redis is asked.
    await local.acquire();
    await t.held(1, RATE);
    await t.send("FLUSHALL");
    await eventually(async () => await t.calls("evalsha") >= 3);
    await delay(20);
    local.reset();
    assertEquals(await soon(run), "ran");
    assertEquals(await redis.tryAcquire(), false);
  },
  ONE,
);

redisTest(
  "createFetch shares the wait for a quota that a 429 shows used up",
  async (t) => {
    const headers = { "x-ratelimit-remaining": "0", "x-ratelimit-reset": "50" };
    const fetch = createFetch({
      rateLimit: await t.limiter(TOKENS),
      retry: false,
      fetch: () =>
        Promise.resolve(new Response(null, { status: 429, headers })),
    });
    assertEquals((await fetch("https://api.example/")).status, 429);
    await eventually(async () =>
      await t.send("PTTL", RATE + "pause") as number > 30_000
    );
  },
  ONE,
);

redisTest("A body keeps the slot of a RedisSemaphore to its end", async (t) => {
  const load = { running: 0, peak: 0 };
  const download = () => {
    load.peak = Math.max(load.peak, ++load.running);
    const body = new ReadableStream({
      async start(controller) {
        await delay(10);
        load.running--;
        controller.close();
      },
    });
    return Promise.resolve(new Response(body));
  };
  const concurrency = await t.semaphore({ max: 2 });
  await using fetch = createFetch({ fetch: download, concurrency });
  const read = async () => await (await fetch("https://api.example")).text();
  await soon(Promise.all(Array.from({ length: 20 }, read)));
  assertEquals(load.peak, 2);
}, ONE);

redisTest("Every call of a createFetch hears that Redis is gone", async (t) => {
  const down = new Error("Redis is gone");
  const { client } = await t.connect();
  const methods = ["eval", "evalsha", "call"];
  const working = Object.fromEntries(
    methods.map((name) => [name, client[name]]),
  );
  for (const name of methods) client[name] = () => Promise.reject(down);
  const rateLimit = new RedisRateLimiter(client, "shared", TOKENS);
  const fetch = createFetch({ fetch: () => Promise.reject(), rateLimit });
  const calls = Array.from(
    { length: 1000 },
    (_, i) => fetch(`https://${i % 3}.example`).catch((error) => error),
  );
  assertEquals(new Set(await soon(Promise.all(calls))), new Set([down]));
  assertEquals(fetch.stats().totals.retries, 0);
  Object.assign(client, working);
  await soon(rateLimit.run(() => {}));
}, ONE);

redisTest("A RedisRateLimiter with no limit shares pauses alone", async (t) => {
  const member = async (respond: () => Response) =>
    createFetch({
      rateLimit: await t.limiter({ limit: Infinity, interval: 1000 }),
      retry: false,
      fetch: () => Promise.resolve(respond()),
    });
  const headers = { "retry-after": "60" };
  const refused = await member(() =>
    new Response(null, { status: 429, headers })
  );
  const other = await member(() => new Response(null));
  const url = "https://api.example/";
  await soon(Promise.all(Array.from({ length: 100 }, () => other(url))));
  await refused(url);
  await eventually(async () =>
    await t.send("PTTL", RATE + "pause") as number > 30_000
  );
  await assertRejects(() => other(url, { signal: AbortSignal.timeout(300) }));
  assertEquals(other.stats().totals.attempts, 100);
}, ONE);
