// The clients. Each has one set of options for all servers, and imports what it
// needs itself, so that no process loads a rival.
import { setTimeout as sleep } from "node:timers/promises";
import { OURS } from "../row.ts";
import type { Plan } from "./ideal.ts";
import { CONCURRENCY } from "./servers.ts";

/** Resolves with the body at `url`, or rejects if the client gives up. */
export type Get = (url: string, id: number) => Promise<string>;

/** A client, as the benchmark runs it. */
export interface Client {
  /** The name for `--client`. */
  readonly id: string;
  /** The head of its column. */
  readonly title: string;
  /** How it is set up, for the method. */
  readonly details: string;
  /** How many calls of `get` run at once, if not `CONCURRENCY`. */
  readonly callers?: (plan: Plan) => number;
  readonly create: (plan: Plan) => Get | Promise<Get>;
}

/** The peers' first backoff, which is ours too, and their longest. */
export const BACKOFF = { first: 250, longest: 2000 };

/** More retries than any run has time for. */
const RETRIES = 1000;

function backoff(retry: number): number {
  return Math.min(BACKOFF.first * 2 ** (retry - 1), BACKOFF.longest);
}

function jitteredBackoff(retry: number): number {
  return Math.random() * backoff(retry);
}

async function textOf(response: Response): Promise<string> {
  const text = await response.text();
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return text;
}

async function effectClient(withLimiter: boolean): Promise<Get> {
  const { Effect, Layer, ManagedRuntime, Schedule } = await import("effect");
  const { FetchHttpClient, HttpClient } = await import("effect/http");
  const { RateLimiter } = await import("effect/persistence");
  const runtime = ManagedRuntime.make(Layer.merge(
    FetchHttpClient.layer,
    Layer.provide(RateLimiter.layer, RateLimiter.layerStoreMemory),
  ));
  const plain = await runtime.runPromise(Effect.service(HttpClient.HttpClient));
  const limited = HttpClient.withRateLimiter(plain, {
    limiter: await runtime.runPromise(Effect.service(RateLimiter.RateLimiter)),
    key: "server",
    // It must be given a limit: one that no run reaches, until it reads better.
    limit: 10_000,
    window: "1 second",
    // Its own retries follow a bare 429 at once. Those below back off.
    times: 0,
    failsWith: "HttpClientError",
  });
  const schedule = Schedule.jittered(Schedule.min([
    Schedule.exponential(BACKOFF.first),
    Schedule.spaced(BACKOFF.longest),
  ]));
  const client = HttpClient.filterStatusOk(
    HttpClient.retryTransient(withLimiter ? limited : plain, {
      schedule,
      times: RETRIES,
    }),
  );
  return (url) =>
    runtime.runPromise(Effect.flatMap(client.get(url), (reply) => reply.text));
}

/** This library. */
export const OUR_CLIENT: Client = {
  id: "ours",
  title: OURS,
  details: `\`createFetch({ concurrency: ${CONCURRENCY} })\`, given all the ` +
    "requests at once.",
  callers: () => Infinity,
  async create() {
    const { createFetch } = await import("../../mod.ts");
    const fetch = createFetch({ concurrency: CONCURRENCY });
    return async (url) => textOf(await fetch(url));
  },
};

/** The clients that ours is compared with. */
export const PEERS: readonly Client[] = [
  {
    id: "ky",
    title: "ky",
    details: "Its `retry`, with full jitter. It obeys `Retry-After`.",
    async create() {
      const { default: ky } = await import("ky");
      const retry = { limit: RETRIES, delay: backoff, jitter: true };
      return (url) => ky(url, { retry, timeout: false }).text();
    },
  },
  {
    id: "got",
    title: "got",
    details: "Its `retry`, with full jitter. It obeys `Retry-After`.",
    async create() {
      const { got } = await import("got");
      const client = got.extend({
        retry: {
          limit: RETRIES,
          enforceRetryRules: true,
          // To got, a delay of 0 means that it should give up.
          calculateDelay: ({ attemptCount, retryAfter }) =>
            retryAfter || Math.max(1, jitteredBackoff(attemptCount)),
        },
      });
      return (url) => client(url).text();
    },
  },
  {
    id: "undici",
    title: "undici",
    details: "`RetryAgent`, which has no jitter. It obeys `Retry-After` only " +
      "up to its longest backoff, so that is 5 s, a whole window.",
    async create() {
      const { Agent, request, RetryAgent } = await import("undici");
      const dispatcher = new RetryAgent(new Agent(), {
        maxRetries: RETRIES,
        minTimeout: BACKOFF.first,
        maxTimeout: 5000,
      });
      return async (url) => (await request(url, { dispatcher })).body.text();
    },
  },
  {
    id: "effect",
    title: "Effect",
    details: "`HttpClient.retryTransient` on a jittered schedule. It obeys " +
      "`Retry-After`.",
    create: () => effectClient(false),
  },
  {
    id: "effect-limiter",
    title: "Effect, limiter",
    details: "The same around `HttpClient.withRateLimiter`, which reads " +
      "`RateLimit-*` and `X-RateLimit-*`, and learns from a 429 with " +
      "`Retry-After`. It starts from a limit that no run reaches.",
    create: () => effectClient(true),
  },
  {
    id: "aws",
    title: "AWS adaptive",
    details: "The `DefaultRateLimiter` of the SDK's adaptive mode, around " +
      "`fetch`, with full jitter and `Retry-After`. A 503 counts as " +
      "throttling, as S3's `SlowDown` does, or it would ignore nginx; so " +
      "it slows down for a random 503 too. The SDK's quota of retries, past " +
      "which it gives up, is left out.",
    async create() {
      const { DefaultRateLimiter } = await import("@smithy/core/retry");
      const limiter = new DefaultRateLimiter();
      // The order of the SDK's `AdaptiveRetryStrategy`.
      return async (url) => {
        for (let attempt = 1;; attempt++) {
          await limiter.getSendToken();
          const response = await fetch(url);
          if (response.status !== 429 && response.status !== 503) {
            limiter.updateClientSendingRate({});
            return textOf(response);
          }
          limiter.updateClientSendingRate({ errorType: "THROTTLING" });
          await response.text();
          const retryAfter = 1000 * Number(response.headers.get("retry-after"));
          await sleep(Math.max(retryAfter, jitteredBackoff(attempt)));
        }
      };
    },
  },
];

/** Follows the ideal plan, to show that the real server lets a client do so. */
export const CONTROL: Client = {
  id: "control",
  title: "Control",
  details: "Sends each request when the ideal does, and again every 25 ms " +
    "while it is refused.",
  callers: (plan) => plan.concurrency,
  create({ starts }) {
    let start: number | undefined;
    return async (url, id) => {
      start ??= performance.now();
      const wait = start + starts[id]! - performance.now();
      if (wait > 0) await sleep(wait);
      for (;; await sleep(25)) {
        const response = await fetch(url);
        const text = await response.text();
        if (response.ok) return text;
      }
    };
  },
};

/** Every client, in the order of the tables. */
export const CLIENTS: readonly Client[] = [OUR_CLIENT, ...PEERS, CONTROL];
