// What the tests of the clients have in common.
import { assertEquals } from "@std/assert";
import { delay } from "../../async/delay.ts";
import {
  type RedisClient,
  RedisRateLimiter,
  RedisSemaphore,
} from "../../sync/redis/mod.ts";
import { freePorts, HOST, Server } from "./server.ts";
import { assertRate, eventually, soon, type Stage } from "./stage.ts";

/** Hands a slot from one client to the other, and shares rates between them. */
export async function share(a: RedisClient, b: RedisClient, name: string) {
  const permit = await new RedisSemaphore(a, name).acquire();
  const other = new RedisSemaphore(b, name);
  assertEquals(await other.tryAcquire(), undefined);
  const waiting = other.run(() => "served");
  await delay(50);
  await permit.release();
  assertEquals(await soon(waiting), "served");

  const limiters = [a, b, a].map((client) =>
    new RedisRateLimiter(client, name, [
      { limit: 1, interval: 10 },
      { limit: 9, interval: 60_000, unit: "tokens" },
    ])
  );
  await limiters[0]!.pauseFor(5);
  const weight = { tokens: 3 };
  const starts = limiters.map((limiter) => limiter.run(Date.now, { weight }));
  assertRate(await soon(Promise.all(starts)), 1, 10);
  await delay(15);
  assertEquals(await limiters[1]!.tryAcquire(), false);
}

/** Starts a cluster of three nodes. Gives a port, and a way to send to each node. */
export async function startCluster(t: Stage) {
  const ports = await freePorts(6);
  const nodes = await Promise.all([0, 1, 2].map(async (n) => {
    const bus = `${ports[n + 3]}`;
    const args = ["--cluster-enabled", "yes", "--cluster-port", bus];
    await t.own(new Server(ports[n], ...args)).start();
    const { send } = await t.connect({ kind: "ioredis", address: ports[n] });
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
  return { ports, nodes };
}
