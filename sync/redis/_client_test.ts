import { assert, assertEquals, assertRejects } from "@std/assert";
import type { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { delay } from "../../async/delay.ts";
import { HOST } from "../../tests/redis/server.ts";
import { share, startCluster } from "../../tests/redis/sharing.ts";
import {
  eventually,
  redisTest,
  SEMAPHORE,
  soon,
} from "../../tests/redis/stage.ts";
import { outcomeOf } from "../../tests/support/outcome.ts";
import { type RedisClient, RedisSemaphore } from "./mod.ts";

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
  const { ports, nodes } = await startCluster(t);
  const options = { address: ports[0], cluster: true, keyPrefix: "app:" };
  const a = await t.connect({ ...options, kind: "ioredis" });
  const b = await t.connect({ ...options, kind: "redis" });
  const names = ["", "}", "{}", "{a}b", "\ud800", "a", "b", "c"];
  await Promise.all(names.map((name) => share(a.client, b.client, name)));
  await Promise.all(names.map((name) => share(b.client, a.client, name + "2")));
  for (const send of nodes) {
    assert(await send("DBSIZE") as number > 0, "A node was left out");
    const channels = () => send("PUBSUB", "CHANNELS") as Promise<[]>;
    await eventually(async () => (await channels()).length, 0);
  }
}, { kinds: ["ioredis"] });

redisTest("A slot that moves in a cluster fails no call", async (t) => {
  const { ports, nodes } = await startCluster(t);
  const ids = await Promise.all(nodes.map((send) => send("CLUSTER", "MYID")));
  const slot = Number(await nodes[0]!("CLUSTER", "KEYSLOT", SEMAPHORE));
  const from = Math.floor(slot / 5462);
  const to = (from + 1) % 3;
  const setSlot = (node: number, how: string, other: number) =>
    nodes[node]!("CLUSTER", "SETSLOT", `${slot}`, how, `${ids[other]}`);
  const { client } = await t.connect({ address: ports[0], cluster: true });
  const semaphore = new RedisSemaphore(client, "shared", { max: 2 });
  let done = 0;
  const runs = Promise.all(
    Array.from(
      { length: 40 },
      () => semaphore.run(() => delay(5).then(() => done++)),
    ),
  );

  await eventually(() => done > 0);
  await setSlot(to, "IMPORTING", from);
  await setSlot(from, "MIGRATING", to);
  await delay(300);
  const keys = await nodes[from]!("CLUSTER", "GETKEYSINSLOT", `${slot}`, "99");
  const target = [HOST, `${ports[to]}`, "", "0", "5000", "KEYS"];
  await nodes[from]!("MIGRATE", ...target, ...keys as string[]);
  for (const node of [to, from, 3 - to - from]) await setSlot(node, "NODE", to);
  await soon(runs);
  assertEquals(done, 40);
});

redisTest(
  "The limiters need only the rights that the manual lists",
  async (t) => {
    const manual = readFileSync(
      new URL("../../docs/redis.md", import.meta.url),
    );
    const [, rules] = `${manual}`.match(/ACL SETUSER app on >secret([^`]+)/)!;
    const rights = rules!.trim().split(/\s+/);
    await t.send("ACL", "SETUSER", "app", "on", ">secret", ...rights);
    const user = { username: "app", password: "secret" };
    const [a, b] = [await t.connect(user), await t.connect(user)];
    await share(a.client, b.client, "shared");
  },
);

redisTest("Many limiters at once send Redis the script once", async (t) => {
  const { client } = await t.connect();
  await Promise.all(
    Array.from(
      { length: 50 },
      (_, n) => new RedisSemaphore(client, `${n}`).run(() => {}),
    ),
  );
  assertEquals(await t.calls("eval"), 1);
});
