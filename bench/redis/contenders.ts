import { createRequire } from "node:module";
import type { Redis } from "ioredis";
import {
  type RedisClient,
  RedisRateLimiter,
  RedisSemaphore,
} from "../../sync/redis/mod.ts";
import * as released from "../../tests/redis/release/mod.js";
import type { Workload } from "./workloads.ts";

// The peers are installed only when the benchmark runs.
const require = createRequire(import.meta.url);

export interface Clients {
  ioredis: Redis;
  redis: RedisClient;
}

interface Contender {
  run(task: () => unknown): Promise<unknown>;
  close?(): Promise<unknown>;
}

type Make = (
  clients: Clients,
  name: string,
  limit: number,
) => Contender | Promise<Contender>;

function redisSemaphore(retryInterval?: number): Make {
  return ({ ioredis }, name, max) => {
    const { Mutex, Semaphore } = require("redis-semaphore");
    const options = { retryInterval, acquireTimeout: Infinity };
    return {
      async run(task) {
        const lock = max === 1
          ? new Mutex(ioredis, name, options)
          : new Semaphore(ioredis, name, max, options);
        await lock.acquire();
        await task();
        await lock.release();
      },
    };
  };
}

async function bottleneck(
  { ioredis }: Clients,
  options: object,
): Promise<Contender> {
  const Bottleneck = require("bottleneck");
  const connection = new Bottleneck.IORedisConnection({
    Redis: ioredis.constructor,
    client: ioredis.duplicate({ lazyConnect: false }),
  });
  const limiter = new Bottleneck({ ...options, connection });
  await limiter.ready();
  return {
    run: (task) => limiter.schedule(task),
    close: () => {
      // Its own housekeeping may still be under way.
      limiter.on("error", () => {});
      return connection.disconnect();
    },
  };
}

export const OURS = "@weft/async";
/** Our own code at an earlier commit, which no figure may fall far behind. */
export const RELEASED = "Commit 0475de2";

const SECOND = 1000;

export const CONTENDERS: Record<Workload["kind"], Record<string, Make>> = {
  slots: {
    [OURS]: ({ ioredis }, name, max) =>
      new RedisSemaphore(ioredis, name, { max }),
    [`${OURS} on \`redis\``]: ({ redis }, name, max) =>
      new RedisSemaphore(redis, name, { max }),
    [RELEASED]: ({ ioredis }, name, max) =>
      new released.RedisSemaphore(ioredis, name, { max }),
    "redis-semaphore": redisSemaphore(),
    "redis-semaphore, 1 ms polls": redisSemaphore(1),
    bottleneck: (clients, id, maxConcurrent) =>
      bottleneck(clients, { id, maxConcurrent }),
  },
  rate: {
    [OURS]: ({ ioredis }, name, limit) =>
      new RedisRateLimiter(ioredis, name, { limit, interval: SECOND }),
    [RELEASED]: ({ ioredis }, name, limit) =>
      new released.RedisRateLimiter(ioredis, name, { limit, interval: SECOND }),
    "rate-limiter-flexible"({ ioredis }, keyPrefix, points) {
      const { RateLimiterQueue, RateLimiterRedis } = require(
        "rate-limiter-flexible",
      );
      const options = { storeClient: ioredis, keyPrefix, points, duration: 1 };
      const queue = new RateLimiterQueue(new RateLimiterRedis(options));
      return { run: (task) => queue.removeTokens(1).then(task) };
    },
    bottleneck: (clients, id, limit) =>
      bottleneck(clients, {
        id,
        reservoir: limit,
        reservoirRefreshAmount: limit,
        reservoirRefreshInterval: SECOND,
        // On Redis it looks for a refresh only every five seconds, unless told to.
        heartbeatInterval: 250,
      }),
  },
};
