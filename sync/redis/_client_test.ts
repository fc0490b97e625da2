import { assert, assertEquals, assertRejects } from "@std/assert";
import type { EventEmitter } from "node:events";
import { delay } from "../../async/delay.ts";
import { freePorts, HOST, Server } from "../../tests/redis/server.ts";
import {
  assertRate,
  eventually,
  redisTest,
  SEMAPHORE,
  soon,
} from "../../tests/redis/stage.ts";
import { outcomeOf } from "../../tests/support/outcome.ts";
import { type RedisClient, RedisRateLimiter, RedisSemaphore } from "./mod.ts";

/** Hands a slot from one client to the other, and shares a rate between them. */
async function share(a: RedisClient, b: RedisClient, name: string) {
  const permit = await new RedisSemaphore(a, name).acquire();
  const other = new RedisSemaphore(b, name);
  assertEquals(await other.tryAcquire(), undefined);
  const waiting = other.run(() => "served");
  await delay(50);
  await permit.release();
  assertEquals(await soon(waiting), "served");

  const limiters = [a, b, a].map((client) =>
    new RedisRateLimiter(client, name, { limit: 1, interval: 10 })
  );
  await limiters[0]!.pauseFor(5);
  const starts = limiters.map((limiter) => limiter.run(Date.now));
  assertRate(await soon(Promise.all(starts)), 1, 10);
}

for (
  const [what, options] of Object.entries({
    "RESP2": { protocol: 2 as const },
    "RESP3": { protocol: 3 as const },
    "reshaped replies": { reshape: true },
    "no offline queue": { offlineQueue: false },
  })
) {
  redisTest(`The limiters work on a client with ${what}`, async (t) => {
    const [a, b] = [await t.connect(options), await t.connect(options)];
    await share(a.client, b.client, "shared");
  });
}

redisTest("The limiters keep to a client's keyPrefix", async (t) => {
  const a = await t.connect({ keyPrefix: "app:", kind: "ioredis" });
  const b = await t.connect({ keyPrefix: "app:" });
  await using _unprefixed = await (await t.semaphore()).acquire();
  const before = await t.send("KEYS", "weft:*") as string[];
  await share(a.client, b.client, "shared");
  assertEquals((await t.send("KEYS", "weft:*") as []).length, before.length);
  assertEquals(await t.send("EXISTS", `app:${SEMAPHORE}token`), 1);
});

redisTest("The limiters survive a flushed script cache", async (t) => {
  const semaphore = await t.semaphore();
  const permit = await semaphore.acquire();
  await t.send("SCRIPT", "FLUSH");
  await permit.release();
  await t.held(0);
  await semaphore.run(() => {});
  assertEquals(await t.calls("eval"), 2);
});

redisTest(
  "A waiter gets the error of a subscription that is refused",
  async (t) => {
    const user = { username: "limited", password: "test" };
    const allow = (...rules: string[]) =>
      t.send("ACL", "SETUSER", user.username, ...rules);
    await allow("on", ">test", "~weft:*", "+@all", "resetchannels");
    const { client } = await t.connect(user);
    await using own = await new RedisSemaphore(client, "other").acquire();
    const permit = await (await t.semaphore()).acquire();
    const semaphore = new RedisSemaphore(client, "shared");
    await assertRejects(() => soon(semaphore.acquire()), Error, "NOPERM");
    await t.queued(0);
    assert(!own.signal.aborted);

    await allow("&weft:*");
    const waiting = semaphore.run(() => {});
    await t.listening(1);
    await permit.release();
    await soon(waiting);
  },
);

for (const reconnect of [true, false]) {
  const client = `a client that ${reconnect ? "reconnects" : "does not"}`;
  redisTest(
    `A waiter makes up for a missed message on ${client}`,
    async (t) => {
      const permit = await (await t.semaphore()).acquire();
      const waiting = (await t.semaphore({}, { reconnect })).run(() => {});
      await eventually(() => t.calls("evalsha"), 3);
      await Promise.all([
        t.send("CLIENT", "KILL", "TYPE", "pubsub"),
        permit.release(),
      ]);
      await soon(waiting);
    },
  );
}

redisTest(
  "Closing a client rejects its waiters, and closes its second connection",
  async (t) => {
    await using _permit = await (await t.semaphore()).acquire();
    const { client, quit } = await t.connect();
    const listeners = () =>
      (client as EventEmitter & RedisClient).listenerCount("end");
    const before = listeners();
    const waiting = outcomeOf(new RedisSemaphore(client, "shared").acquire());
    await eventually(() => t.calls("evalsha"), 3);
    await quit();
    await eventually(() => waiting.state, "rejected");
    assertEquals(listeners(), before);
    await t.listening(0);
    assertEquals(await t.calls("subscribe"), 1);
  },
);

redisTest("The limiters work on a cluster of three nodes", async (t) => {
  const ports = await freePorts(6);
  const nodes = await Promise.all([0, 1, 2].map(async (n) => {
    const bus = `${ports[n + 3]}`;
    const args = ["--cluster-enabled", "yes", "--cluster-port", bus];
    await t.own(new Server(ports[n], ...args)).start();
    const { send } = await t.connect({ address: ports[n] });
    const slots = [n * 5462, Math.min(n * 5462 + 5461, 16383)].map(String);
    await send("CLUSTER", "ADDSLOTSRANGE", ...slots);
    await send("CLUSTER", "SET-CONFIG-EPOCH", `${n + 1}`);
    return send;
  }));
  for (const [n, send] of nodes.entries()) {
    const next = (n + 1) % 3;
    await send("CLUSTER", "MEET", HOST, `${ports[next]}`, `${ports[next + 3]}`);
  }
  for (const send of nodes) {
    const info = async () => `${await send("CLUSTER", "INFO")}`;
    await eventually(async () => (await info()).includes("cluster_state:ok"));
  }

  const options = { address: ports[0], cluster: true, keyPrefix: "app:" };
  const a = await t.connect({ ...options, kind: "ioredis" });
  const b = await t.connect({ ...options, kind: "redis" });
  const names = ["", "}", "{}", "{a}b", "\ud800", "a", "b", "c"];
  await Promise.all(names.map((name) => share(a.client, b.client, name)));
  await Promise.all(names.map((name) => share(b.client, a.client, name)));
  for (const send of nodes) {
    assert(await send("DBSIZE") as number > 0, "A node was left out");
    const channels = () => send("PUBSUB", "CHANNELS") as Promise<[]>;
    await eventually(async () => (await channels()).length, 0);
  }
}, { kinds: ["ioredis"] });
