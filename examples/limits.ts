// The limits of a run: its own, or on Redis and shared with other copies.
import { deadline, delay, RateLimiter } from "@weft/async";
import { RedisRateLimiter, RedisSemaphore } from "@weft/async/redis";
import type { FetchAllOptions } from "./fetch_all.ts";
import type { Options } from "./options.ts";

export interface Limits
  extends Pick<FetchAllOptions, "concurrency" | "rateLimit"> {
  close?(): Promise<void>;
}

/** Rejects if Redis is asked for and cannot be reached. */
export async function openLimits(
  { concurrency, rate, redis }: Options,
  signal: AbortSignal,
): Promise<Limits> {
  const window = { limit: rate, interval: 1000 };
  if (redis === undefined) {
    return {
      concurrency,
      rateLimit: new RateLimiter({ ...window, even: true }),
    };
  }

  const { Redis } = await import("ioredis");
  const client = new Redis(redis, { lazyConnect: true });
  // A failed `connect()` says only that the connection is closed.
  let cause: unknown;
  client.on("error", (error) => cause = error);
  try {
    await deadline(client.connect(), 10_000, { signal });
  } catch (error) {
    client.disconnect();
    throw cause ?? error;
  }
  return {
    concurrency: new RedisSemaphore(client, "example", {
      max: concurrency,
      lease: 10_000,
    }),
    rateLimit: new RedisRateLimiter(client, "example", window),
    async close() {
      // Aborted requests free their slots after the run has ended. Without this
      // moment, the other copies would wait for the lease.
      if (signal.aborted) await delay(250);
      client.disconnect();
    },
  };
}
