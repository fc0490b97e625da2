// Weights, a bound on the line, and a `max` that changes.
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { inspect } from "node:util";
import { eventually, redisTest, soon } from "../../tests/redis/stage.ts";
import { outcomeOf } from "../../tests/support/outcome.ts";
import { QueueFullError } from "../queue_full_error.ts";
import { RedisSemaphore } from "./mod.ts";

Deno.test("RedisSemaphore refuses what it cannot honour", async () => {
  const never = () => assert(false, "The client was used");
  const client = { eval: never, evalsha: never, duplicate: never };
  const make = (options: object) => () =>
    new RedisSemaphore(client, "", options);
  assertThrows(make({ available: 0 }), TypeError, '"available"');
  assertThrows(make({ maxWaiting: -1 }), RangeError, '"maxWaiting"');
  const semaphore = make({ max: 2 })();
  assertThrows(() => semaphore.max = 0, RangeError, '"max"');
  semaphore.max = 3;
  assertEquals(inspect(semaphore), "RedisSemaphore { max: 3, waiting: 0 }");
  for (const weight of [0, 1.5, 4]) {
    await assertRejects(
      () => semaphore.acquire({ weight }),
      RangeError,
      "weight",
    );
  }
});

redisTest(
  "RedisSemaphore counts weights, and lets no light call overtake",
  async (t) => {
    const [a, b] = [
      await t.semaphore({ max: 5 }),
      await t.semaphore({ max: 5 }),
    ];
    const three = await a.acquire({ weight: 3 });
    assertEquals(await b.tryAcquire({ weight: 3 }), undefined);
    const heavy = b.acquire({ weight: 4 });
    await t.queued(1);
    assertEquals(await a.tryAcquire(), undefined);
    await three.release();
    await using _four = await soon(heavy);
    assertEquals(await a.tryAcquire({ weight: 2 }), undefined);
    await using _one = await soon(a.acquire());
  },
);

redisTest(
  "RedisSemaphore frees the whole weight of a dead holder",
  async (t) => {
    const { client, destroy } = await t.connect();
    await new RedisSemaphore(client, "shared", { max: 5, lease: 500 })
      .acquire({ weight: 4 });
    destroy();
    await soon((await t.semaphore({ max: 5 })).run(() => {}, { weight: 5 }));
  },
);

redisTest("RedisSemaphore refuses the calls past maxWaiting", async (t) => {
  await using _other = await (await t.semaphore({ max: 3 })).acquire();
  const semaphore = await t.semaphore({ max: 3, maxWaiting: 1 });
  const calls = Array.from({ length: 6 }, () => semaphore.acquire());
  const outcomes = calls.map(outcomeOf);
  await eventually(
    () => outcomes.map(({ state }) => state).join(),
    "fulfilled,fulfilled,pending,rejected,rejected,rejected",
  );
  assertEquals(semaphore.waiting, 1);
  await assertRejects(() => semaphore.acquire(), QueueFullError);
  for (const call of calls.slice(0, 3)) await (await soon(call)).release();

  const strict = await t.semaphore({ max: 3, maxWaiting: 0 });
  await strict.run(() => {}, { weight: 2 });
  await assertRejects(() => strict.acquire({ weight: 3 }), QueueFullError);
  await t.queued(0);
});

redisTest("RedisSemaphore.max serves or rejects those who wait", async (t) => {
  const semaphore = await t.semaphore({ max: 3 });
  await using _held = await semaphore.acquire({ weight: 3 });
  const [heavy, light] = [
    semaphore.acquire({ weight: 3 }),
    semaphore.acquire(),
  ];
  await t.queued(2);
  semaphore.max = 2;
  await assertRejects(() => heavy, RangeError, '"weight"');
  semaphore.max = 4;
  await (await soon(light)).release();
});

for (const [held, wanted] of [[4, 1], [1, 2], [1, 4]] as const) {
  redisTest(
    `A slot that a lower max frees goes at once to a weight of ${wanted}`,
    async (t) => {
      const max = held + wanted;
      const [old, raised] = [
        await t.semaphore({ max: 2 }),
        await t.semaphore({ max }),
      ];
      const permit = await old.acquire();
      await using _held = await raised.acquire({ weight: held });
      const waiting = raised.run(() => {}, { weight: wanted });
      await t.listening(1);
      await eventually(() => t.calls("evalsha"), 4);
      await permit.release();
      await soon(waiting);
    },
    { kinds: ["ioredis"] },
  );
}
