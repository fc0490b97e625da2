// The `fetch` of a run. Its ceilings are its own, or on Redis and shared.
import { createFetch, deadline, delay, type PolicyFetch } from "@weft/async";
import { RedisRateLimiter, RedisSemaphore } from "@weft/async/redis";
import type { Options } from "./options.ts";

/** The longest `Retry-After` or outage that a run waits for, in milliseconds. */
const MAX_PAUSE = 60_000;

export interface Client {
  fetch: PolicyFetch;
  close?(): Promise<void>;
}

/** Rejects if Redis is asked for and cannot be reached. */
export async function openClient(
  { concurrency, rate, timeout, redis }: Options,
  signal: AbortSignal,
): Promise<Client> {
  const common = {
    timeout,
    // The whole body is read inside the attempt, so a reset or a stall is retried.
    buffer: Infinity,
    adaptive: { maxPause: MAX_PAUSE },
    // One origin may use all of the ceiling, also above the default of 64.
    perKey: { concurrency },
  };
  if (redis === undefined) {
    const rateLimit = rate === undefined
      ? undefined
      : { limit: rate, interval: 1000, even: true };
    return { fetch: createFetch({ ...common, concurrency, rateLimit }) };
  }

  const connection = await connect(redis.url, signal);
  const slots = new RedisSemaphore(connection, "example", {
    max: redis.concurrency,
    lease: 10_000,
  });
  const rateLimit = new RedisRateLimiter(connection, "example", {
    limit: redis.rate,
    interval: 1000,
  });
  return {
    fetch: createFetch({ ...common, concurrency: slots, rateLimit }),
    async close() {
      // Aborted requests free their slots after the run has ended. Without this
      // moment, the other copies would wait for the lease.
      if (signal.aborted) await delay(250);
      connection.disconnect();
    },
  };
}

async function connect(url: string, signal: AbortSignal) {
  const { Redis } = await import("ioredis");
  const connection = new Redis(url, { lazyConnect: true });
  // A failed `connect()` says only that the connection is closed.
  let cause: unknown;
  connection.on("error", (error) => cause = error);
  try {
    await deadline(connection.connect(), 10_000, { signal });
    return connection;
  } catch (error) {
    connection.disconnect();
    throw cause ?? error;
  }
}
