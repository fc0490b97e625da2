// A real failover: the master is killed, and a Sentinel promotes its replica.
import { assertEquals, assertGreater } from "@std/assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { delay } from "../../async/delay.ts";
import { deadline } from "../../async/deadline.ts";
import { RedisRateLimiter, RedisSemaphore } from "../../sync/redis/mod.ts";
import { freePorts, HOST, Server } from "./server.ts";
import { eventually, redisTest, soon, type Stage } from "./stage.ts";

const HOUR = 3_600_000;
/** A Sentinel acts on ticks of a second, and on none while it thinks itself starved. */
const FAILOVER = 45_000;

/** Starts a master, its replica, and a Sentinel that knows of both. */
async function startGroup(t: Stage) {
  const [masterPort, replicaPort, port] = await freePorts(3);
  const master = t.own(
    new Server(masterPort, "--repl-diskless-sync-delay", "0"),
  );
  await master.start();
  await t.own(new Server(replicaPort, "--replicaof", HOST, `${masterPort}`))
    .start();
  const { send, destroy } = await t.connect({ address: masterPort });
  const replicated = () =>
    eventually(async () => {
      // WAIT covers the writes of its own connection, which come after the others.
      await send("INCR", "marker");
      return send("WAIT", "1", "100");
    }, 1);
  await replicated();

  const config = join(master.folder, "sentinel.conf");
  writeFileSync(
    config,
    `port ${port}
bind ${HOST}
dir ${master.folder}
sentinel monitor main ${HOST} ${masterPort} 1
sentinel down-after-milliseconds main 1000
sentinel failover-timeout main 2000
`,
  );
  const sentinel = spawn("redis-server", [config, "--sentinel"], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  const closed = once(sentinel, "close");
  t.own({
    async [Symbol.asyncDispose]() {
      sentinel.kill("SIGKILL");
      await closed;
    },
  });
  let log = "";
  sentinel.stdout.on("data", (data) => log += data);
  await eventually(() => log.includes("+slave"));

  const { Redis } = await import("ioredis");
  return {
    replicaPort,
    replicated,
    async connect() {
      const client = new Redis({
        sentinels: [{ host: HOST, port }],
        name: "main",
        lazyConnect: true,
        maxRetriesPerRequest: null,
        retryStrategy: () => 20,
        sentinelRetryStrategy: () => 20,
      });
      t.own({
        [Symbol.asyncDispose]: () => Promise.resolve(client.disconnect()),
      });
      await client.on("error", () => {}).connect();
      return client;
    },
    killMaster: () => (destroy(), master.kill()),
  };
}

redisTest("The limits hold through a Sentinel's failover", async (t) => {
  const group = await startGroup(t);
  const clients = [await group.connect(), await group.connect()];
  const [a, b] = clients.map((client) => ({
    // With this lease, only a message can wake the waiter.
    lock: new RedisSemaphore(client, "lock", { lease: HOUR }),
    quota: new RedisRateLimiter(client, "quota", { limit: 3, interval: HOUR }),
  }));

  const permit = await a.lock.acquire();
  const next = b.lock.acquire();
  await a.quota.run(() => {});
  await b.quota.run(() => {});
  await group.replicated();

  await group.killMaster();
  const madeInOutage = a.quota.run(() => "ran");
  assertEquals(await deadline(madeInOutage, FAILOVER), "ran");
  assertEquals(await b.quota.tryAcquire(), false);
  for (const client of clients) {
    const [, port] = await client.config("GET", "port");
    assertEquals(Number(port), group.replicaPort);
  }

  assertEquals(await Promise.race([next, delay(100)]), undefined);
  assertEquals(permit.signal.aborted, false);
  await permit.release();
  await using second = await soon(next);
  assertGreater(second.token, permit.token);
}, { kinds: ["ioredis"] });
