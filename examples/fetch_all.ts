// The part to copy: many requests to a slow, unreliable API with unknown limits.
import { type Context, pooledMap, type PooledMapOptions } from "@weft/async";

export type Outcome =
  | { url: string; status: number; body: string }
  | { url: string; status?: number; error: unknown };

/**
 * Yields an outcome for each URL, with `pool` of them under way. Leaving the loop
 * aborts the requests. Limits, retries and timeouts are the job of `fetch`: make it
 * with `createFetch({ buffer: Infinity, timeout })`, so that they cover the body.
 */
export function fetchAll(
  fetch: typeof globalThis.fetch,
  urls: Iterable<string>,
  { pool, ...options }: PooledMapOptions & { pool: number },
): AsyncIterable<Outcome> {
  async function get(url: string, _index: number, context: Context) {
    try {
      const response = await fetch(url, context);
      const { ok, status } = response;
      if (ok) return { url, status, body: await response.text() };
      // Cancelling fails if the body has broken off, which changes nothing here.
      await response.body?.cancel().catch(() => {});
      return { url, status, error: `HTTP ${status}` };
    } catch (error) {
      return { url, error };
    }
  }
  return pooledMap(pool, urls, get, options);
}
