/**
 * Limits that hold across processes and machines, on Redis. They take a
 * connected client of `ioredis`, `iovalkey`, `redis` or Bun, and fit wherever a `Limiter` does.
 *
 * @example
 * ```ts
 * import process from "node:process";
 * import { Policy } from "@weft/async";
 * import { RedisRateLimiter, RedisSemaphore } from "@weft/async/redis";
 * import { assertEquals } from "@std/assert";
 * import { Redis } from "ioredis";
 *
 * const client = new Redis(process.env.REDIS_URL!);
 * const crm = new Policy({
 *   concurrency: new RedisSemaphore(client, "crm", { max: 8 }),
 *   rateLimit: new RedisRateLimiter(client, "crm", { limit: 9, interval: 1000 }),
 * });
 * assertEquals(await crm.run(() => "record"), "record");
 * await client.quit();
 * ```
 *
 * @module
 */

export * from "./lease_lost_error.ts";
export * from "./rate_limiter.ts";
export * from "./semaphore.ts";
export * from "./types.ts";
