// A local API that limits requests and tokens, and notes every request.
import { delay } from "../../../async/delay.ts";
import { serve } from "../../support/loopback.ts";

/** How long the API takes over a request that it accepts, in milliseconds. */
export const LATENCY = 20;

/** The tokens of each request of a job: small ones and large ones, in runs of 200. */
export function tokensOf(id: number): number {
  const size = Math.floor(id / 200) % 2 === 0 ? 450 : 250;
  return 50 + id * 7919 % size;
}

/** What the API accepts. Times are milliseconds. */
export interface Limit {
  /** Whether request `id` is accepted at `now`. If so, it is counted. */
  admit(now: number, id: number): boolean;
  /** The headers for the request that `admit` has just judged. */
  headers?(id: number, admitted: boolean): Record<string, string>;
}

/** At most so many requests and tokens in any `interval`. It announces nothing. */
export function slidingWindows(
  requests: number,
  tokens: number,
  interval: number,
): Limit {
  let recent: { at: number; id: number }[] = [];
  return {
    admit(now, id) {
      recent = recent.filter(({ at }) => at > now - interval);
      const used = recent.reduce((sum, { id }) => sum + tokensOf(id), 0);
      const fits = recent.length < requests && used + tokensOf(id) <= tokens;
      if (fits) recent.push({ at: now, id });
      return fits;
    },
  };
}

export interface Arrival {
  /** When it came, by `performance.now()`. */
  at: number;
  id: number;
  worker: number;
  admitted: boolean;
}

export interface Api extends AsyncDisposable {
  readonly url: string;
  readonly arrivals: Arrival[];
  /** The requests that it has accepted. */
  readonly accepted: Set<number>;
  /** Refuses all for a while, with a `Retry-After`, from the next request on. */
  pauseFor(ms: number): Promise<Arrival>;
}

/** Serves `/WORKER/ID`. A request without an ID only opens a connection. */
export async function startApi(limit: Limit): Promise<Api> {
  const arrivals: Arrival[] = [];
  const accepted = new Set<number>();
  let onArrival: ((arrival: Arrival) => void) | undefined;
  let pausedUntil = 0;
  const server = await serve(async (response, request) => {
    const [worker, id] = request.url!.slice(1).split("/").map(Number);
    if (id === undefined) return response.end();
    const at = performance.now();
    const arrival = { at, id, worker: worker!, admitted: false };
    arrivals.push(arrival);
    onArrival?.(arrival);
    if (at < pausedUntil) {
      const seconds = Math.ceil((pausedUntil - at) / 1000);
      return response.writeHead(429, { "retry-after": `${seconds}` }).end();
    }
    const admitted = arrival.admitted = limit.admit(at, id);
    response.writeHead(admitted ? 200 : 429, limit.headers?.(id, admitted));
    if (admitted) {
      accepted.add(id);
      await delay(LATENCY);
    }
    response.end();
  });
  return {
    url: server.url,
    arrivals,
    accepted,
    pauseFor: (ms) =>
      new Promise((resolve) => {
        onArrival = (arrival) => {
          onArrival = undefined;
          pausedUntil = Math.floor(arrival.at) + ms;
          resolve(arrival);
        };
      }),
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      await delay(LATENCY);
    },
  };
}
