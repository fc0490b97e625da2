import { createRequire } from "node:module";
import type { Redis } from "ioredis";
import { type RedisClient, RedisSemaphore } from "../../sync/redis/mod.ts";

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
  max: number,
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

export const CONTENDERS: Record<string, Make> = {
  "@weft/async": ({ ioredis }, name, max) =>
    new RedisSemaphore(ioredis, name, { max }),
  "@weft/async on `redis`": ({ redis }, name, max) =>
    new RedisSemaphore(redis, name, { max }),
  "redis-semaphore": redisSemaphore(),
  "redis-semaphore, 1 ms polls": redisSemaphore(1),
  async bottleneck({ ioredis }, id, maxConcurrent) {
    const Bottleneck = require("bottleneck");
    const connection = new Bottleneck.IORedisConnection({
      Redis: ioredis.constructor,
      client: ioredis.duplicate({ lazyConnect: false }),
    });
    const limiter = new Bottleneck({ id, maxConcurrent, connection });
    await limiter.ready();
    return {
      run: (task) => limiter.schedule(task),
      close: () => {
        // Its own housekeeping may still be under way.
        limiter.on("error", () => {});
        return connection.disconnect();
      },
    };
  },
};
