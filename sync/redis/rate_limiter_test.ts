import {
  assert,
  assertEquals,
  assertGreater,
  assertGreaterOrEqual,
  assertLess,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { delay } from "../../async/delay.ts";
import {
  assertRate,
  block,
  eventually,
  RATE,
  redisTest,
  soon,
} from "../../tests/redis/stage.ts";
import { manualTask } from "../../tests/support/outcome.ts";
import { RedisRateLimiter } from "./mod.ts";

const HOUR = 3_600_000;

Deno.test("RedisRateLimiter refuses bad arguments, and sends nothing", async () => {
  const never = () => assert(false, "The client was used");
  const client = { eval: never, evalSha: never, duplicate: never };
  const make = (options?: unknown) => () =>
    Reflect.construct(RedisRateLimiter, [client, "name", options]);
  assertThrows(make(), TypeError, '"options"');
  assertThrows(make({ limit: 0, interval: 1 }), RangeError, '"limit"');
  assertThrows(make({ limit: "4", interval: 1 }), TypeError, '"limit"');
  assertThrows(make({ limit: 1, interval: 0 }), RangeError, '"interval"');
  assertThrows(make({ limit: 1 }), TypeError, '"interval"');

  const limiter = make({ limit: 1, interval: 1 })();
  await assertRejects(() => limiter.run(1), TypeError, '"task"');
  await assertRejects(() => limiter.pauseFor(NaN), RangeError, '"ms"');
  const signal = AbortSignal.abort(new RangeError("stop"));
  await assertRejects(() => limiter.acquire({ signal }), RangeError);
  await assertRejects(() => limiter.tryAcquire({ signal }), RangeError);
  await assertRejects(() => limiter.run(never, { signal }), RangeError);
  await assertRejects(() => limiter.pauseFor(1, { signal }), RangeError);
});

redisTest(
  "RedisRateLimiter counts the starts of every method and client",
  async (t) => {
    const options = { limit: 3, interval: Infinity };
    const [a, b] = [await t.limiter(options), await t.limiter(options)];
    assertEquals(await a.acquire(), undefined);
    assertEquals(await b.tryAcquire(), true);
    const failure = await b.run(() => Promise.reject(0)).catch((error) =>
      error
    );
    assertStrictEquals(failure, 0);
    assertEquals([await a.tryAcquire(), await b.tryAcquire()], [false, false]);
    assertEquals(await t.send("ZCARD", RATE + "starts"), 3);
  },
);

redisTest(
  "RedisRateLimiter keeps every window, in order and in context",
  async (t) => {
    const options = { limit: 4, interval: 40 };
    const storage = new AsyncLocalStorage<number>();
    const limiters = [await t.limiter(options), await t.limiter(options)];
    const numbers = Array.from({ length: 16 }, (_, n) => n);
    const times: number[] = [];
    await soon(Promise.all(limiters.map(async (limiter) => {
      const seen: unknown[] = [];
      const task = () =>
        seen.push(storage.getStore()) && times.push(Date.now());
      await Promise.all(
        numbers.map((n) => storage.run(n, () => limiter.run(task))),
      );
      assertEquals(seen, numbers);
    })));
    assertRate(times, 4, 40);
  },
);

redisTest(
  "RedisRateLimiter serves clients in order, and wakes the next",
  async (t) => {
    const options = { limit: 1, interval: 30 };
    const [a, b] = [await t.limiter(options), await t.limiter(options)];
    await a.pauseFor(HOUR);
    const served: number[] = [];
    const runs = [];
    for (const [n, limiter] of [a, b, a, b, a, b].entries()) {
      runs.push(limiter.run(() => served.push(n)));
      if (n < 2) await t.listening(n + 1);
      await delay(60);
    }
    await t.send("DEL", RATE + "pause");
    assertEquals(await (await t.limiter(options)).tryAcquire(), false);
    const start = performance.now();
    await soon(Promise.all(runs));
    assertEquals(served, [0, 1, 2, 3, 4, 5]);
    // On renewals alone, which are a second apart, it would take over two.
    assertLess(performance.now() - start, 2000);
  },
);

redisTest(
  "RedisRateLimiter counts a start when it happens, however late",
  async (t) => {
    const options = { limit: 1, interval: 100 };
    const link = await t.link();
    const slow = await t.limiter(options, { address: link.address });
    const prompt = await t.limiter(options);
    await prompt.run(() => {});
    link.hold("replies");
    const late = slow.run(Date.now);
    await t.listening(0);
    await eventually(() => t.send("ZCARD", RATE + "leases"), 1);
    const next = prompt.run(Date.now);
    await delay(250);
    link.resume();
    assertGreaterOrEqual(-await late + await soon(next), 100);
  },
);

redisTest("RedisRateLimiter lets no burst follow a stall", async (t) => {
  const limiter = await t.limiter({ limit: 2, interval: 30 });
  const times: number[] = [];
  await soon(Promise.all(Array.from({ length: 8 }, async () => {
    await limiter.acquire();
    if (times.push(Date.now()) === 1) block(100);
  })));
  assertRate(times, 2, 30);
}, { serial: true });

redisTest(
  "RedisRateLimiter charges nothing for a call that aborted in flight",
  async (t) => {
    const link = await t.link();
    const options = { limit: 2, interval: HOUR };
    const limiter = await t.limiter(options, { address: link.address });
    await limiter.run(() => {});
    const controller = new AbortController();
    link.hold("replies");
    const call = limiter.acquire(controller);
    await t.held(1, RATE);
    controller.abort(new RangeError("stop"));
    await assertRejects(() => call, RangeError);
    link.resume();
    await soon(limiter.run(() => {}));
    assertEquals(await limiter.tryAcquire(), false);
  },
);

redisTest(
  "RedisRateLimiter.run() aborts its task, whose start stays counted",
  async (t) => {
    const limiter = await t.limiter({ limit: 1, interval: HOUR });
    const { task, calls } = manualTask();
    const controller = new AbortController();
    const run = limiter.run(task, controller);
    await eventually(() => calls.length, 1);
    controller.abort(new RangeError("stop"));
    await assertRejects(() => run, RangeError);
    assert(calls[0]!.context.signal.aborted);
    assertEquals(await limiter.tryAcquire(), false);
  },
);

redisTest(
  "RedisRateLimiter.pauseFor() holds every client back, and never less",
  async (t) => {
    const options = { limit: Infinity, interval: HOUR };
    const [a, b] = [await t.limiter(options), await t.limiter(options)];
    await a.pauseFor(0);
    await b.run(() => {});
    const start = Date.now();
    await a.pauseFor(149.5);
    await b.pauseFor(1);
    for (
      const time of await soon(Promise.all([a, b].map((l) => l.run(Date.now))))
    ) {
      assertGreaterOrEqual(time - start, 150);
    }
    await eventually(() => t.send("EXISTS", RATE + "starts"), 0);

    a.pauseFor(Infinity);
    assertEquals(await a.tryAcquire(), false);
    assertGreater(await t.send("PTTL", RATE + "pause") as number, 2 ** 31);
  },
);

redisTest(
  "RedisRateLimiter counts the grant of a client that went silent",
  async (t) => {
    const link = await t.link();
    const options = { limit: 1, interval: HOUR };
    const other = await t.limiter(options);
    const silent = await t.limiter(options, { address: link.address });
    await other.run(() => {});
    await t.send("FLUSHALL");
    const controller = new AbortController();
    link.hold("replies");
    const call = silent.acquire(controller);
    await t.held(1, RATE);
    // Ends its lease now, to spare the wait.
    const [member] = await t.send(
      "ZRANGE",
      RATE + "leases",
      "0",
      "0",
    ) as string[];
    await t.send("ZADD", RATE + "leases", `${Date.now() * 1000 - 1}`, member!);
    assertEquals(await other.tryAcquire(), false);
    assertEquals(await t.send("ZCARD", RATE + "holders"), 0);
    controller.abort();
    await assertRejects(() => call);
  },
);
