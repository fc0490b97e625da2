// What silence, a stall or a long line does to a rate. The keys really expire here.
import { assertEquals, assertLessOrEqual, assertRejects } from "@std/assert";
import { deferred } from "../../async/deferred.ts";
import { delay } from "../../async/delay.ts";
import { eventually, RATE, redisTest, soon } from "../../tests/redis/stage.ts";
import { outcomeOf } from "../../tests/support/outcome.ts";
import { QueueFullError } from "../queue_full_error.ts";
import { BATCH } from "./_protocol.ts";
import { RedisRateLimiter } from "./mod.ts";

const HOUR = 3_600_000;
const ONE = { kinds: ["ioredis"] as const };
/** Past the lease of a rate limiter. */
const SILENCE = 3300;

/** A limit of `n` an hour, as each kind of rate. */
const kindsOf = (n: number) => [
  [{ limit: n, interval: HOUR }],
  [{ limit: n, interval: HOUR, unit: "tokens" }],
  [{ limit: n, interval: HOUR, burst: n }],
];

redisTest("A start counts though its process quits at once", async (t) => {
  await Promise.all(
    kindsOf(1).map(async (rates, n) => {
      const tryOnce = async () => {
        const { client, destroy } = await t.connect();
        const isGranted = await new RedisRateLimiter(client, `${n}`, rates)
          .tryAcquire();
        destroy();
        return isGranted;
      };
      assertEquals(await tryOnce(), true);
      await delay(SILENCE);
      assertEquals([await tryOnce(), await tryOnce()], [false, false]);
    }),
  );
}, ONE);

redisTest(
  "A process that was silent gives back the starts it did not use",
  async (t) => {
    await (await t.limiter({ limit: 1, interval: 1 })).run(() => {});
    await Promise.all(
      kindsOf(20).map(async (rates, n) => {
        const stem = `weft:1:{rate:${n}}:`;
        const link = await t.link();
        const [slow, prompt] = [
          await t.connect({ address: link.address }),
          await t.connect(),
        ].map(({ client }) => new RedisRateLimiter(client, `${n}`, rates));
        const controller = new AbortController();
        link.hold("replies");
        const calls = Array.from(
          { length: 20 },
          () => outcomeOf(slow!.acquire(controller)),
        );
        await t.held(20, stem);
        await eventually(() => link.held > 0);
        link.hold("requests");
        const waiting = Array.from({ length: 19 }, () => prompt!.run(() => {}));
        await t.held(0, stem);
        assertEquals(prompt!.waiting, 19);

        controller.abort();
        link.resume();
        await soon(Promise.all(waiting));
        assertEquals(
          new Set(calls.map(({ state }) => state)),
          new Set(["rejected"]),
        );
      }),
    );
  },
  ONE,
);

redisTest(
  "A waiter far from its turn makes no calls, and keeps its place",
  async (t) => {
    const rate = { limit: 2, interval: HOUR };
    const [first, second, user] = [
      await t.limiter(rate),
      await t.limiter(rate),
      await t.limiter(rate),
    ];
    let finish!: () => void;
    const running = user.run(() => new Promise<void>((r) => finish = r), {
      weight: 2,
      actualWeight: () => 1,
    });
    await eventually(() => t.send("ZCARD", RATE + "starts"), 1);
    const controller = new AbortController();
    const early = first.run(() => {});
    await t.listening(1);
    const late = outcomeOf(second.acquire(controller));
    await t.listening(2);
    const before = await t.calls("evalsha");
    await delay(SILENCE);
    // Each may still have owed the call that follows its subscription.
    assertLessOrEqual(await t.calls("evalsha"), before + 2);

    finish();
    await soon(Promise.all([running, early]));
    assertEquals(late.state, "pending");
    controller.abort();
    await t.queued(0, RATE);
  },
  ONE,
);

redisTest(
  "A waiter that dies far from its turn takes none of the rate",
  async (t) => {
    const rate = { limit: 1, interval: 4000 };
    const live = await t.limiter(rate);
    await live.run(() => {});
    const link = await t.link();
    const { client, destroy } = await t.connect({ address: link.address });
    const dead = outcomeOf(
      new RedisRateLimiter(client, "shared", rate).acquire(),
    );
    await t.listening(1);
    await eventually(() => t.calls("evalsha"), 4);
    link.hold("requests");
    destroy();
    // A grant to the dead one would cost a lease and a window more than `soon` allows.
    await soon(live.run(() => {}));
    assertEquals(dead.state, "rejected");
  },
  ONE,
);

redisTest("No script takes more than a batch of a long line", async (t) => {
  const { client } = await t.connect();
  let largest = 0;
  const evalsha = Reflect.get(client, "evalsha").bind(client);
  Reflect.set(client, "evalsha", (...args: unknown[]) => {
    largest = Math.max(largest, String(args).split('"ticket"').length - 1);
    return evalsha(...args);
  });
  const limiter = new RedisRateLimiter(client, "shared", {
    limit: 4500,
    interval: HOUR,
  });
  const controller = new AbortController();
  let started = 0;
  const calls = Array.from(
    { length: 8000 },
    () => limiter.run(() => started++, controller),
  );
  const outcomes = Promise.allSettled(calls);
  const tried = limiter.tryAcquire();
  await eventually(() => started, 4500);
  assertEquals(await tried, false);
  await t.queued(BATCH, RATE);
  assertEquals(limiter.waiting, 3500);
  controller.abort();
  await outcomes;
  await t.queued(0, RATE);
  // A batch that is given back, and one that is new.
  assertEquals(largest, 2 * BATCH);
}, ONE);

redisTest(
  "A call whose command times out gets its slot, or frees it",
  async (t) => {
    const via = { timeout: 200 };
    const [semaphore, other] = [
      await t.semaphore({ max: 2 }, via),
      await t.semaphore({ max: 2 }),
    ];
    const limiter = await t.limiter({ limit: 2, interval: HOUR }, via);
    await other.run(() => {});
    await t.stall(700);
    const controller = new AbortController();
    const kept = [semaphore, limiter].map((l) => l.run(() => {}));
    const left = [semaphore, limiter].map((l) =>
      outcomeOf<unknown>(l.acquire(controller))
    );
    await delay(300);
    controller.abort();
    await soon(Promise.all(kept));
    assertEquals(left.map(({ state }) => state), ["rejected", "rejected"]);
    await soon(other.run(() => {}, { weight: 2 }));
    await soon(limiter.run(() => {}));
  },
  ONE,
);

redisTest(
  "Calls that a long stall has failed leave nothing taken",
  async (t) => {
    const via = { timeout: 200 };
    const rate = { limit: 1, interval: HOUR };
    const hasty = [await t.semaphore({}, via), await t.limiter(rate, via)];
    const patient = [await t.semaphore(), await t.limiter(rate)];
    await patient[0]!.run(() => {});
    await t.stall(7000);
    await Promise.all(
      hasty.map((l) =>
        assertRejects(() => l.run(() => {}), Error, "timed out")
      ),
    );
    await soon(Promise.all(patient.map((l) => l.run(() => {}))));
    await soon(hasty[0]!.run(() => {}));
    assertEquals(await soon<unknown>(hasty[1]!.tryAcquire()), false);
  },
  ONE,
);

redisTest(
  "A bucket counts a report once, after a long silence either way",
  async (t) => {
    await (await t.limiter({ limit: 1, interval: 1 })).run(() => {});
    await Promise.all((["requests", "replies"] as const).map(async (lost) => {
      const link = await t.link();
      const { client } = await t.connect({ address: link.address });
      const rate = { limit: 1, interval: HOUR, burst: 10 };
      const limiter = new RedisRateLimiter(client, lost, rate);
      await limiter.run(() => link.hold(lost), {
        weight: 8,
        actualWeight: () => 4,
      });
      await delay(SILENCE);
      link.cut();
      await soon(limiter.run(() => {}, { weight: 6 }));
      assertEquals(await limiter.tryAcquire(), false);
    }));
  },
  ONE,
);

redisTest("A waiter behind a silent holder does not poll", async (t) => {
  const rate = { limit: 1000, interval: 1000, burst: 1 };
  const link = await t.link();
  const [silent, waiter] = [
    await t.limiter(rate, { address: link.address }),
    await t.limiter(rate),
  ];
  await waiter.run(() => {});
  await delay(5);
  const controller = new AbortController();
  link.hold("replies");
  outcomeOf(silent.acquire(controller));
  await t.held(1, RATE);
  await soon(waiter.run(() => {}));
  assertLessOrEqual(await t.calls("evalsha"), 20);
  controller.abort();
}, ONE);

redisTest(
  "A dead process that is granted early holds the line for one lease",
  async (t) => {
    const rate = { limit: 100, interval: HOUR };
    const [user, live] = [await t.limiter(rate), await t.limiter(rate)];
    const used = deferred<number>();
    const running = user.run(() => used.promise, {
      weight: 100,
      actualWeight: (n) => n,
    });
    await eventually(() => t.send("ZCARD", RATE + "starts"), 1);
    const link = await t.link();
    const { client, destroy } = await t.connect({ address: link.address });
    const dead = new RedisRateLimiter(client, "shared", rate);
    for (const weight of [10, 95]) outcomeOf(dead.acquire({ weight }));
    await t.listening(1);
    const waiting = live.run(() => {}, { weight: 5 });
    await t.listening(2);
    await delay(100);
    link.hold("requests");
    destroy();
    used.resolve(10);
    await soon(Promise.all([running, waiting]));
  },
  ONE,
);

redisTest("maxWaiting holds while Redis does not answer", async (t) => {
  const limiter = await t.limiter({
    limit: 1e5,
    interval: HOUR,
    maxWaiting: 2,
  });
  await t.stall(3500);
  const calls = Array.from({ length: 5 }, () => limiter.run(() => {}));
  for (const call of calls.slice(2).reverse()) {
    await assertRejects(() => call, QueueFullError);
  }
  await soon(Promise.all(calls.slice(0, 2)));
}, ONE);
