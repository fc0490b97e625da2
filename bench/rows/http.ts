import { doubled, type Row } from "../row.ts";
import { callerController, CONCURRENCY, TIMEOUT, toArray } from "./_shared.ts";
import { pStack, timeoutWithSignal } from "./policy.ts";

// The rate is counted but never reached, and a backoff is 1 ms: a run that
// waited for either would measure the wait.
const rate = { limit: 100_000, interval: 1000 };
const backoff = { minTimeout: 1, maxTimeout: 1 };
const POOL = 2 * CONCURRENCY;

async function getRecord(
  origin: string,
  id: number,
  attempt: number,
  signal: AbortSignal,
): Promise<number> {
  const response = await fetch(`${origin}/${id}/${attempt}`, { signal });
  const body = await response.text();
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return JSON.parse(body).value;
}

export const httpRow: Row = {
  id: "http",
  title:
    "`Policy` and `pooledMap`, 500 requests over loopback, 1 in 20 retried",
  size: 500,
  rehearsals: 12, // Node's `fetch` gets faster for some 5,000 requests.
  expected: doubled,
  async ours() {
    const { Policy, pooledMap } = await import("@weft/async");
    return ({ items, origin }) => {
      const policy = new Policy({
        retry: { maxAttempts: 3, ...backoff, jitter: 0 },
        concurrency: CONCURRENCY,
        rateLimit: rate,
        timeout: TIMEOUT,
      });
      return toArray(pooledMap(POOL, items, (id, _, context) =>
        policy.run(
          ({ attempt, signal }) => getRecord(origin, id, attempt, signal),
          context,
        ), { signal: callerController().signal }));
    };
  },
  peers: {
    async "p-map + p-retry + p-limit + p-throttle + p-timeout"() {
      const { pRetry, pLimit, pTimeout } = await pStack();
      const { pMapIterable } = await import("p-map");
      const { default: pThrottle } = await import("p-throttle");
      return ({ items, origin }) => {
        const { signal } = callerController();
        const limit = pLimit(CONCURRENCY);
        const throttle = pThrottle({ ...rate, strict: true, signal });
        const get = throttle((id: number, attempt: number) =>
          timeoutWithSignal(
            pTimeout,
            (own) => getRecord(origin, id, attempt, own),
            signal,
          )
        );
        const retry = { retries: 2, ...backoff, signal };
        return toArray(pMapIterable(
          items,
          (id) => pRetry((attempt) => limit(get, id, attempt), retry),
          // As far ahead of the reader as `pooledMap` goes.
          { concurrency: POOL, backpressure: 5 * POOL },
        ));
      };
    },
  },
};
