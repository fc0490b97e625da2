// Every Redis client that the limiters take, through the faults in which they differ.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { delay } from "../../async/delay.ts";
import { CURRENT } from "../../scripts/lib/runtimes.ts";
import { RedisRateLimiter, RedisSemaphore } from "../../sync/redis/mod.ts";
import { load } from "../redis/clients.ts";
import { HOST } from "../redis/server.ts";
import { share, startCluster } from "../redis/sharing.ts";
import { eventually, redisTest, soon } from "../redis/stage.ts";

const OLDER = ["ioredis 5", "iovalkey", "redis 5"];
const kinds = [
  "ioredis",
  "redis",
  ...OLDER,
  ...CURRENT === "bun" ? ["bun"] : [],
];

redisTest("Every client shares slots and rates", async (t) => {
  const [own, other] = [
    await t.connect(),
    await t.connect({ kind: "ioredis" }),
  ];
  await share(own.client, other.client, "a");
  await t.send("SCRIPT", "FLUSH");
  await share(other.client, own.client, "b");
  await t.listening(0);
}, { kinds: [...kinds, "redis 4"] });

redisTest("Older clients share slots and rates on a cluster", async (t) => {
  const { ports } = await startCluster(t);
  for (const kind of OLDER) {
    const options = { address: ports[0], cluster: true, kind };
    const [a, b] = [await t.connect(options), await t.connect(options)];
    const names = ["a", "b", "c", "d"].map((name) => kind + name);
    await Promise.all(names.map((name) => share(a.client, b.client, name)));
  }
}, { kinds: ["ioredis"] });

redisTest(
  "Every client hears of its turn after a dropped subscription",
  async (t) => {
    const permit = await (await t.semaphore({}, { kind: "ioredis" })).acquire();
    const waiting = (await t.semaphore()).run(() => {});
    for (const _ of [1, 2]) {
      await t.listening(1);
      await t.send("CLIENT", "KILL", "TYPE", "pubsub");
    }
    await permit.release();
    await soon(waiting);
    await t.listening(0);
  },
  { kinds },
);

redisTest(
  "Every client rides out a dropped connection with no offline queue",
  async (t) => {
    const link = await t.link();
    const via = { address: link.address, offlineQueue: false };
    const semaphore = await t.semaphore({ max: 2 }, via);
    const limiter = await t.limiter({ limit: 2, interval: 5 }, via);
    let done = 0;
    const task = () => delay(2).then(() => done++);
    const runs = Promise.all(
      [semaphore, limiter].flatMap((l) =>
        Array.from({ length: 30 }, () => l.run(task))
      ),
    );
    await eventually(() => done > 4);
    link.refusing = true;
    link.cut();
    const paused = limiter.pauseFor(400);
    await delay(300);
    link.refusing = false;
    await soon(Promise.all([runs, paused]));
    assertEquals(done, 60);
  },
  { kinds },
);

redisTest("Every client's waiters reject when it is closed", async (t) => {
  await using _permit = await (await t.semaphore({}, { kind: "ioredis" }))
    .acquire();
  const { client, quit } = await t.connect();
  const rejected = assertRejects(
    () => soon(new RedisSemaphore(client, "shared").acquire()),
    Error,
    t.kind === "bun" ? "Connection" : "closed",
  );
  // The holder's call, the waiter's, and one more once it listens.
  await eventually(() => t.calls("evalsha"), 3);
  await quit();
  await rejected;
  await t.listening(0);
}, { kinds });

redisTest(
  "A process exits once it closes any client in an outage",
  async (t) => {
    await using _permit = await (await t.semaphore({}, { kind: "ioredis" }))
      .acquire();
    const link = await t.link();
    const child = await t.child({ role: "abandon", address: link.address });
    child.go();
    await t.listening(1);
    link.refusing = true;
    link.cut();
    assertEquals(await soon(child.read()), "rejected");
    await child.exited();
  },
  { kinds },
);

redisTest("A socketTimeout does not end the subscription", async (t) => {
  const permit = await (await t.semaphore()).acquire();
  const { client, send } = await t.connect({ timeout: 1500 });
  const waiting = new RedisSemaphore(client, "shared").run(() => {});
  await t.listening(1);
  for (let i = 0; i < 20; i++) await Promise.all([send("PING"), delay(100)]);
  await permit.release();
  await soon(waiting);
  assertEquals(await t.calls("subscribe"), 1);
}, { kinds: ["redis", "redis 5"] });

Deno.test("The Redis limiters refuse other clients, and name those that work", async () => {
  const [v4, v5, v6] = await Promise.all(
    ["redis 4", "redis 5", "redis"].map(load),
  );
  // None of them is connected.
  const socket = { host: HOST, port: 1 };
  const unfit = [
    v4.createClient({ socket, legacyMode: true }),
    v4.createCluster({ rootNodes: [{ socket }] }),
    v5.createSentinel({ name: "main", sentinelRootNodes: [socket] }),
    ...[v5, v6].flatMap((redis) => [
      redis.createClientPool({ socket }),
      redis.createClient({ socket }).legacy(),
    ]),
  ];
  for (const client of unfit) {
    for (const Limiter of [RedisSemaphore, RedisRateLimiter]) {
      assertThrows(
        () => new Limiter(client, "name", { limit: 1, interval: 1 }),
        TypeError,
        '"ioredis" 5 or 6, "iovalkey" or "redis" 5 or 6, or the RedisClient of Bun',
      );
    }
  }
});
