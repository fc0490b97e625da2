// Weights, several rates, buckets, and changes to them.
import {
  assert,
  assertEquals,
  assertGreaterOrEqual,
  assertLess,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { delay } from "../../async/delay.ts";
import {
  eventually,
  RATE,
  redisTest,
  soon,
  type Stage,
} from "../../tests/redis/stage.ts";
import { manualTask, outcomeOf } from "../../tests/support/outcome.ts";
import { Policy } from "../policy.ts";
import { QueueFullError } from "../queue_full_error.ts";
import { RedisRateLimiter } from "./mod.ts";

const HOUR = 3_600_000;
const ONE = { kinds: ["ioredis"] as const };
const TOKENS = [
  { limit: 100, interval: HOUR },
  { limit: 1000, interval: HOUR, unit: "tokens" },
];

async function bytesUsed(t: Stage): Promise<number> {
  let bytes = 0;
  for (const key of await t.send("KEYS", "*") as string[]) {
    bytes += await t.send("MEMORY", "USAGE", key) as number;
  }
  return bytes;
}

Deno.test("RedisRateLimiter refuses what it cannot honour", async () => {
  const never = () => assert(false, "The client was used");
  const client = { eval: never, evalSha: never, duplicate: never };
  const make = (...args: unknown[]) => () =>
    Reflect.construct(RedisRateLimiter, [client, "name", ...args]);
  const rate = { limit: 5, interval: 1 };
  assertThrows(make({ ...rate, even: true }), TypeError, '"even"');
  assertThrows(make([]), RangeError, '"rates"');
  assertThrows(make([rate], { maxWaiting: -1 }), RangeError, '"maxWaiting"');

  const limiter = make(rate)();
  assertThrows(() => limiter.update({ even: true }), TypeError, '"even"');
  for (const weight of [6, 0, { tokens: 1 }]) {
    await assertRejects(
      () => limiter.acquire({ weight }),
      RangeError,
      "weight",
    );
  }
  await assertRejects(
    () => limiter.run(never, { actualWeight: 1 }),
    TypeError,
    '"actualWeight"',
  );
  await assertRejects(
    () =>
      new Policy({ rateLimit: limiter }).run(never, { weight: { typo: 1 } }),
    RangeError,
    '"typo"',
  );
  await assertRejects(
    () =>
      new Policy({ rateLimit: limiter, retry: {} }).run(never, { weight: 6 }),
    RangeError,
    '"weight"',
  );
});

redisTest(
  "RedisRateLimiter counts a weight, in the room of one start",
  async (t) => {
    const limiter = await t.limiter({ limit: 1e6, interval: HOUR });
    const tries = Array.from(
      { length: 10 },
      () => limiter.tryAcquire({ weight: 6e5 }),
    );
    const light = limiter.tryAcquire({ weight: 4e5 });
    assertEquals(
      await Promise.all(tries),
      tries.map((_, i) => i === 0),
    );
    assertEquals([await light, await limiter.tryAcquire()], [true, false]);
    await t.held(0, RATE);
    assertLess(await bytesUsed(t), 4000);
  },
);

redisTest("RedisRateLimiter keeps a bucket in constant room", async (t) => {
  const limiter = await t.limiter({ limit: 1, interval: HOUR, burst: 3000 });
  await Promise.all(Array.from({ length: 3000 }, () => limiter.run(() => {})));
  assertEquals(await limiter.tryAcquire(), false);
  assertLess(await bytesUsed(t), 2000);
}, ONE);

redisTest("RedisRateLimiter refills a bucket steadily", async (t) => {
  const rate = { limit: 1, interval: 40, burst: 3 };
  const limiters = [await t.limiter(rate), await t.limiter(rate)];
  const times = await soon(Promise.all(
    Array.from({ length: 9 }, (_, i) => limiters[i % 2]!.run(Date.now)),
  ));
  times.sort().forEach((time, i) => {
    assertGreaterOrEqual(time - times[0]!, (i - 2) * 40 - 1);
  });
  await eventually(() => t.send("DBSIZE"), 0);
});

redisTest(
  "RedisRateLimiter lets no light call overtake a heavy one",
  async (t) => {
    const rate = { limit: 10, interval: 300 };
    const [a, b] = [await t.limiter(rate), await t.limiter(rate)];
    await a.pauseFor(HOUR);
    const served: string[] = [];
    const task = (name: string) => () => served.push(name) && Date.now();
    const runs = [
      a.run(task("first"), { weight: 6 }),
      a.run(task("heavy"), { weight: 8 }),
    ];
    await t.listening(1);
    runs.push(b.run(task("light")));
    await t.listening(2);
    await t.send("DEL", RATE + "pause");
    // Only a call shows Redis that the pause is gone. A limiter that has waiters
    // may refuse a try without making one.
    assertEquals(await (await t.limiter(rate)).tryAcquire(), false);
    const [first, heavy, light] = await soon(Promise.all(runs));
    assertEquals(served[0], "first");
    assertGreaterOrEqual(Math.min(heavy!, light!) - first!, 300);
  },
);

redisTest(
  "RedisRateLimiter frees a surplus for another process at once",
  async (t) => {
    const [a, b] = [await t.limiter(TOKENS), await t.limiter(TOKENS)];
    const { task, calls } = manualTask<number>();
    const run = a.run(task, {
      weight: { tokens: 1000 },
      actualWeight: (tokens) => ({ tokens }),
    });
    await eventually(() => calls.length, 1);
    const waiting = b.acquire({ weight: { tokens: 700 } });
    await t.listening(1);
    assertEquals(b.waiting, 1);
    calls[0]!.resolve(300);
    assertEquals(await run, 300);
    await soon(waiting);
    assertEquals(b.waiting, 0);
    assertEquals(await a.tryAcquire(), false);
    assertEquals(await a.tryAcquire({ weight: { tokens: 0 } }), true);
  },
);

redisTest(
  "RedisRateLimiter settles once, though the reply is lost",
  async (t) => {
    const link = await t.link();
    const rate = { limit: 1, interval: HOUR, burst: 100 };
    const limiter = await t.limiter(rate, { address: link.address });
    await limiter.run(() => {}, { weight: 50 });
    const scripts = () => t.calls("evalsha");
    let before = Infinity;
    const run = limiter.run(async () => {
      await t.held(0, RATE);
      await delay(20);
      before = await scripts();
      link.hold("replies");
    }, { weight: 50, actualWeight: () => 30 });
    await eventually(async () => await scripts() > before);
    link.cut();
    await run;
    assertEquals(await limiter.tryAcquire({ weight: 21 }), false);
    assertEquals(await limiter.tryAcquire({ weight: 20 }), true);
    await t.held(0, RATE);
  },
);

redisTest("RedisRateLimiter refuses the calls past maxWaiting", async (t) => {
  const { client } = await t.connect();
  const limiter = new RedisRateLimiter(client, "shared", TOKENS, {
    maxWaiting: 2,
  });
  const controller = new AbortController();
  const options = { weight: { tokens: 500 }, signal: controller.signal };
  const calls = Array.from(
    { length: 6 },
    () => outcomeOf(limiter.acquire(options)),
  );
  await eventually(
    () => calls.map(({ state }) => state).join(),
    "fulfilled,fulfilled,pending,pending,rejected,rejected",
  );
  assert(calls[4]!.value instanceof QueueFullError);
  await assertRejects(() => limiter.acquire(), QueueFullError);
  limiter.update({ maxWaiting: 0 });
  assertEquals(limiter.waiting, 2);
  controller.abort();
  await t.queued(0, RATE);
});

redisTest(
  "RedisRateLimiter.update() serves or rejects those who wait",
  async (t) => {
    const limiter = await t.limiter({ limit: 3, interval: HOUR });
    await limiter.run(() => {}, { weight: 3 });
    const [light, heavy] = [
      limiter.run(() => {}),
      limiter.run(() => {}, { weight: 3 }),
    ];
    await t.listening(1);
    limiter.update({ limit: 2 });
    await assertRejects(() => heavy, RangeError, '"weight"');
    limiter.update({ limit: 4 });
    await soon(light);

    const next = limiter.run(() => {}, { weight: 4 });
    await t.queued(1, RATE);
    limiter.update({ interval: 50 });
    await soon(next);
  },
);

for (
  const [what, before, after] of [
    ["a longer interval", {}, [{ limit: 3, interval: HOUR }]],
    ["a bucket", {}, [{ limit: 1, interval: HOUR, burst: 3 }]],
    ["a window", { limit: 1, burst: 3 }, [{ limit: 3, interval: HOUR }]],
    ["a second window", {}, [{ limit: 9, interval: 2 * HOUR }, {
      limit: 3,
      interval: HOUR,
    }]],
  ] as const
) {
  redisTest(
    `RedisRateLimiter.update() to ${what} keeps the recent starts`,
    async (t) => {
      const rate = { limit: 3, interval: 1200, ...before };
      const limiters = [await t.limiter(rate), await t.limiter(rate)];
      await limiters[0]!.run(() => {}, { weight: 2 });
      for (const limiter of limiters) limiter.update(after);
      await delay(1300);
      const newcomer = await t.limiter([...after]);
      assertEquals(await newcomer.tryAcquire({ weight: 2 }), false);
      await soon(limiters[1]!.run(() => {}));
      assertEquals(await limiters[0]!.tryAcquire(), false);
    },
    ONE,
  );
}

redisTest(
  "A list of rates counts the starts of a limiter of one",
  async (t) => {
    const plain = await t.limiter({ limit: 3, interval: HOUR });
    const list = await t.limiter([{ limit: 3, interval: HOUR }, TOKENS[1]!]);
    for (const limiter of [plain, list, plain]) await limiter.run(() => {});
    assertEquals([await plain.tryAcquire(), await list.tryAcquire()], [
      false,
      false,
    ]);
  },
  ONE,
);

for (
  const [what, before, after] of [
    ["a longer window", { interval: 100, unit: "a" }, {
      interval: HOUR,
      unit: "a",
    }],
    ["a shorter window", { interval: 2 * HOUR }, { interval: HOUR }],
    ["a slower bucket", { interval: 10, burst: 5 }, {
      interval: HOUR,
      burst: 5,
    }],
  ] as const
) {
  redisTest(
    `A late update to ${what} leaves what the others have counted`,
    async (t) => {
      const weight = "unit" in after ? { a: 5 } : 5;
      const old = { limit: 5, ...before };
      const [unused, laggard] = [await t.limiter(old), await t.limiter(old)];
      await laggard.run(() => {}, {
        actualWeight: () => weight === 5 ? 0 : { a: 0 },
      });
      await (await t.limiter({ limit: 5, ...after })).run(() => {}, { weight });
      await delay(150);
      for (const limiter of [unused, laggard]) {
        limiter.update({ limit: 5, ...after });
        assertEquals(await limiter.tryAcquire(), false);
      }
    },
    ONE,
  );
}

redisTest(
  "A rate that an update adds is not held back by old starts",
  async (t) => {
    const limiter = await t.limiter({ limit: 1000, interval: HOUR });
    await limiter.run(() => {}, { weight: 900 });
    await delay(150);
    limiter.update([
      { limit: 1000, interval: HOUR },
      { limit: 10, interval: 100 },
      { limit: 10, interval: 100, burst: 10 },
    ]);
    assertEquals(await limiter.tryAcquire({ weight: 10 }), true);
    await t.held(0, RATE);
  },
  ONE,
);

redisTest("An update there and back keeps the starts of both", async (t) => {
  const limiter = await t.limiter({ limit: 10, interval: HOUR });
  await limiter.run(() => {}, { weight: 2 });
  limiter.update({ burst: 10 });
  await limiter.run(() => {}, { weight: 7 });
  limiter.update({ limit: 10, interval: HOUR });
  assertEquals(await limiter.tryAcquire({ weight: 2 }), false);
  await soon(limiter.run(() => {}));
}, ONE);
