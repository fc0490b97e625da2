// The one process of a workload of scale.ts.
import { delay } from "../../async/delay.ts";
import { RedisRateLimiter } from "../../sync/redis/mod.ts";
import { connect } from "../../tests/redis/clients.ts";
import { parent } from "../../tests/redis/process.ts";
import * as released from "../../tests/redis/release/mod.js";

export interface Orders {
  workload: "burst" | "names";
  isReleased: boolean;
  port: number;
  /** How many calls, or names. */
  count: number;
  /** When a burst is given up, in milliseconds. */
  patience?: number;
}

export interface Burst {
  ran: number;
  ms: number;
}

const { orders, read, report } = parent<Orders, unknown>();
const { client } = await connect("ioredis", orders.port);
const limiterOf = (name: string, limit: number, interval: number) =>
  orders.isReleased
    ? new released.RedisRateLimiter(client, name, { limit, interval })
    : new RedisRateLimiter(client, name, { limit, interval });
const all = <T>(make: (n: number) => T) =>
  Array.from({ length: orders.count }, (_, n) => make(n));

if (orders.workload === "burst") {
  const limiter = limiterOf("burst", 1_000_000, 86_400_000);
  const begin = performance.now();
  let ran = 0;
  await Promise.race([
    delay(orders.patience!),
    Promise.allSettled(all(() => limiter.run(() => ran++))),
  ]);
  report({ ran, ms: performance.now() - begin } satisfies Burst);
} else {
  const limiters = all((n) => limiterOf(`name${n}`, 1, 60_000));
  await Promise.all(limiters.map((limiter) => limiter.run(() => {})));
  let waiting = orders.count;
  const onSettled = () => waiting--;
  for (const limiter of limiters) limiter.acquire().then(onSettled, onSettled);
  report("ready");
  await read();
  report(waiting);
}
