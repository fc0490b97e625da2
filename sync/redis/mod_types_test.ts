import { assertType, type IsExact } from "@std/testing/types";
import type { Cluster, Redis } from "ioredis";
import type { createClient, createCluster } from "redis";
import type { Limiter } from "../limiter.ts";
import type {
  RedisClient,
  RedisPermit,
  RedisRateLimiter,
  RedisSemaphore,
} from "./mod.ts";

type Fits<T, U> = [T] extends [U] ? true : false;

Deno.test("RedisClient takes the clients and clusters of both packages", () => {
  assertType<Fits<Redis | Cluster, RedisClient>>(true);
  assertType<Fits<ReturnType<typeof createClient>, RedisClient>>(true);
  assertType<Fits<ReturnType<typeof createCluster>, RedisClient>>(true);
  assertType<Fits<Promise<Redis>, RedisClient>>(false);
  assertType<Fits<string, RedisClient>>(false);
});

Deno.test("The Redis limiters are Limiters", () => {
  assertType<Fits<RedisSemaphore | RedisRateLimiter, Limiter>>(true);
  type Tried = ReturnType<RedisSemaphore["tryAcquire"]>;
  assertType<IsExact<Tried, Promise<RedisPermit | undefined>>>(true);
});
