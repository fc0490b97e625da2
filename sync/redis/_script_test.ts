// The stored format. Running processes of earlier releases depend on all that is
// pinned here: to change it, raise the version in the prefix.
import {
  assert,
  assertAlmostEquals,
  assertEquals,
  assertExists,
  assertGreater,
  assertMatch,
} from "@std/assert";
import { createHash } from "node:crypto";
import type { Redis } from "ioredis";
import {
  eventually,
  RATE,
  redisTest,
  SEMAPHORE,
  soon,
  type Stage,
} from "../../tests/redis/stage.ts";
import { Keys } from "./_keys.ts";
import { SYNC } from "./_script.ts";
import { RedisRateLimiter, RedisSemaphore } from "./mod.ts";

const MEMBER = /[\da-f-]{36}\/\d+/;

/** Every key, with its type, and without the random part of its name. */
async function keys(t: Stage): Promise<string[]> {
  const found = [];
  for (const key of await t.send("KEYS", "*") as string[]) {
    assertGreater(
      await t.send("PTTL", key) as number,
      0,
      `${key} never expires`,
    );
    found.push(`${key.replace(MEMBER, "MEMBER")} ${await t.send("TYPE", key)}`);
  }
  return found.sort();
}

async function only(t: Stage, key: string): Promise<[string, number]> {
  const all = await t.send("ZRANGE", key, "0", "-1") as string[];
  assertEquals(all.length, 1);
  return [all[0]!, Number(await t.send("ZSCORE", key, all[0]!))];
}

Deno.test("SYNC has the SHA-1 of its source", () => {
  assertEquals(SYNC.sha, createHash("sha1").update(SYNC.source).digest("hex"));
});

Deno.test("Keys keeps any name inside one hash tag", () => {
  const names = {
    "": "",
    "api.v2:read_all-X": "api.v2:read_all-X",
    "}{a} *": "%007d%007ba%007d%0020%002a",
    "%007d": "%0025007d",
    "\ud800": "%d800",
    "é😀\n": "%00e9%d83d%de00%000a",
  };
  for (const [name, escaped] of Object.entries(names)) {
    assertEquals(
      new Keys("rate", name).pause,
      `weft:1:{rate:${escaped}}:pause`,
    );
  }
});

redisTest("Names that are nearly the same share nothing", async (t) => {
  const { client } = await t.connect();
  const names = [
    "",
    "}",
    "{}",
    "%007d",
    "\ud800",
    "\ud801",
    "\ufffd",
    "a",
    "A",
  ];
  const take = () =>
    Promise.all(names.map((n) => new RedisSemaphore(client, n).tryAcquire()));
  const permits = await take();
  assertEquals(await take(), names.map(() => undefined));
  const rate = new RedisRateLimiter(client, "a", { limit: 1, interval: 1 });
  await soon(rate.run(() => {}));
  await Promise.all(permits.map((permit) => permit!.release()));
});

redisTest("A semaphore writes layout 1", async (t) => {
  const [a, b] = [await t.semaphore(), await t.semaphore()];
  const permit = await a.acquire();
  const time = Date.now() * 1000;
  const [member, expiry] = await only(t, SEMAPHORE + "leases");
  assertMatch(member, new RegExp(`^${MEMBER.source}$`));
  assertAlmostEquals(expiry, time + 30e6, 9e6);
  assertEquals(await only(t, SEMAPHORE + "holders"), [
    `${member}/1`,
    permit.token,
  ]);
  assertAlmostEquals(permit.token, time, 9e6);
  assertEquals(await t.send("GET", SEMAPHORE + "token"), `${permit.token}`);
  assertMatch(
    `${await t.send("GET", `${SEMAPHORE}call:${member}`)}`,
    /^1 \d{16}$/,
  );

  const waiting = b.run(() => {});
  await t.listening(1);
  const [ticket, arrival] = await only(t, SEMAPHORE + "queue");
  assertAlmostEquals(arrival, time, 9e6);
  assertEquals(await t.send("PUBSUB", "CHANNELS"), [
    `weft:1:${ticket.split("/")[0]}`,
  ]);
  assertEquals(await keys(t), [
    "weft:1:{semaphore:shared}:call:MEMBER string",
    "weft:1:{semaphore:shared}:call:MEMBER string",
    "weft:1:{semaphore:shared}:holders zset",
    "weft:1:{semaphore:shared}:leases zset",
    "weft:1:{semaphore:shared}:queue zset",
    "weft:1:{semaphore:shared}:token string",
  ]);
  await permit.release();
  await soon(waiting);
});

redisTest("A rate limiter writes layout 1", async (t) => {
  const limiter = await t.limiter({ limit: 1, interval: 60_000 });
  await limiter.run(() => {});
  await limiter.pauseFor(60_000);
  const [ticket, expiry] = await only(t, RATE + "starts");
  assertMatch(ticket, new RegExp(`^${MEMBER.source}/1$`));
  assertAlmostEquals(expiry, Date.now() * 1000 + 60e6, 9e6);
  assertEquals(await keys(t), [
    "weft:1:{rate:shared}:call:MEMBER string",
    "weft:1:{rate:shared}:pause string",
    "weft:1:{rate:shared}:starts zset",
    "weft:1:{rate:shared}:token string",
  ]);
});

redisTest("Both limiters read layout 1, and send its messages", async (t) => {
  const listener = (await t.connect({ kind: "ioredis" })).client as Redis;
  const messages: string[] = [];
  listener.on("message", (_channel, message) => messages.push(message));
  await listener.subscribe("weft:1:old");
  const time = Date.now() * 1000;
  const later = `${time + 60e6}`;
  for (const stem of [SEMAPHORE, RATE]) {
    await t.send("ZADD", stem + "leases", `${time - 1}`, "dead/1");
    await t.send("ZADD", stem + "leases", later, "old/1");
    await t.send("ZADD", stem + "queue", "1", "dead/1/2", "2", "old/1/7");
    await t.send("SET", stem + "token", later);
  }
  await t.send("ZADD", SEMAPHORE + "holders", "1", "dead/1/1");
  await t.send("ZADD", RATE + "starts", later, "old/1/6");

  assertEquals(await (await t.semaphore()).tryAcquire(), undefined);
  const limiter = await t.limiter({ limit: 1, interval: 60_000 });
  assertEquals(await limiter.tryAcquire(), false);
  await eventually(() => messages.length, 2);
  assertEquals(messages[0], `old/1 7 ${time + 60e6 + 1}`);
  assertMatch(messages[1]!, /^old\/1 0 \d{8}$/);
});

redisTest("Keys expire when idle, and tokens still rise", async (t) => {
  const semaphore = await t.semaphore({ lease: 300 });
  const first = await semaphore.acquire();
  await first.release();
  await eventually(() => t.send("DBSIZE"), 0);
  await using second = await semaphore.acquire();
  assertGreater(second.token, first.token);
});

redisTest(
  "A short lease does not expire the keys under a long one",
  async (t) => {
    const [long, short] = [
      await t.semaphore(),
      await t.semaphore({ lease: 500 }),
    ];
    await using permit = await long.acquire();
    assertExists(permit);
    assertEquals(await short.tryAcquire(), undefined);
    assert(await t.send("PTTL", SEMAPHORE + "holders") as number > 20_000);
  },
);
