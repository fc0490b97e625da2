// The clients. Each has one set of options for all servers, but for a row's
// `Terms`, and imports what it needs itself, so that no process loads a rival.
import { setTimeout as sleep } from "node:timers/promises";
import { OURS } from "../row.ts";
import type { Plan } from "./ideal.ts";
import { CONCURRENCY } from "./servers.ts";

/** Resolves with the body at `url`, or rejects if the client gives up. */
export type Get = (url: string, id: number) => Promise<string>;

/** What a row asks of every client. */
export interface Terms {
  /** The milliseconds after which an attempt is dropped, and made again. */
  readonly timeout?: number | undefined;
  /** After how many attempts a request is given up. */
  readonly tries?: number | undefined;
}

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
  readonly create: (terms: Terms, plan: Plan) => Get | Promise<Get>;
}

/** The peers' first backoff, which is ours too, and their longest. */
export const BACKOFF = { first: 250, longest: 2000 };

/** More tries than any run has time for. */
const TRIES = 1000;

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

/** One attempt with the global `fetch`. Gives nothing if it times out. */
async function attemptFetch(url: string, timeout: number | undefined) {
  const signal = timeout === undefined ? null : AbortSignal.timeout(timeout);
  try {
    const response = await fetch(url, { signal });
    return { response, text: await response.text() };
  } catch (error) {
    if (signal?.aborted) return undefined;
    throw error;
  }
}

async function effectClient(
  { timeout, tries = TRIES }: Terms,
  withLimiter: boolean,
): Promise<Get> {
  const { Effect, Layer, ManagedRuntime, Schedule } = await import("effect");
  const { FetchHttpClient, HttpClient } = await import("effect/http");
  const { RateLimiter } = await import("effect/persistence");
  const runtime = ManagedRuntime.make(Layer.merge(
    FetchHttpClient.layer,
    Layer.provide(RateLimiter.layer, RateLimiter.layerStoreMemory),
  ));
  const base = await runtime.runPromise(Effect.service(HttpClient.HttpClient));
  const plain = timeout === undefined
    ? base
    : HttpClient.timeout(base, timeout);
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
      times: tries - 1,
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
    "requests at once. A timeout is its `timeout`.",
  callers: () => Infinity,
  async create({ timeout, tries }) {
    const { createFetch } = await import("../../mod.ts");
    const fetch = createFetch({
      concurrency: CONCURRENCY,
      ...timeout !== undefined && { timeout },
      ...tries !== undefined && { retry: { maxAttempts: tries } },
    });
    return async (url) => textOf(await fetch(url));
  },
};

/** The clients that ours is compared with. */
export const PEERS: readonly Client[] = [
  {
    id: "ky",
    title: "ky",
    details: "Its `retry`, with full jitter. It obeys `Retry-After`. A " +
      "timeout is its `timeout`, with `retryOnTimeout`.",
    async create({ timeout, tries = TRIES }) {
      const { default: ky } = await import("ky");
      const retry = {
        limit: tries - 1,
        delay: backoff,
        jitter: true,
        retryOnTimeout: true,
      };
      return (url) => ky(url, { retry, timeout: timeout ?? false }).text();
    },
  },
  {
    id: "got",
    title: "got",
    details: "Its `retry`, with full jitter. It obeys `Retry-After`. A " +
      "timeout is its `timeout.request`.",
    async create({ timeout, tries = TRIES }) {
      const { got } = await import("got");
      const client = got.extend({
        ...timeout !== undefined && { timeout: { request: timeout } },
        retry: {
          limit: tries - 1,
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
      "up to its longest backoff, so that is 5 s, a whole window. A " +
      "timeout is its `headersTimeout`, whose clock ticks twice a second.",
    async create({ timeout, tries = TRIES }) {
      const { Agent, request, RetryAgent } = await import("undici");
      const agent = new Agent(
        timeout === undefined ? {} : { headersTimeout: timeout },
      );
      const dispatcher = new RetryAgent(agent, {
        maxRetries: tries - 1,
        minTimeout: BACKOFF.first,
        maxTimeout: 5000,
        // The list replaces its own, which has no timeout.
        ...timeout !== undefined &&
          {
            errorCodes: [
              "UND_ERR_HEADERS_TIMEOUT",
              "UND_ERR_SOCKET",
              "ECONNRESET",
            ],
          },
      });
      return async (url) => (await request(url, { dispatcher })).body.text();
    },
  },
  {
    id: "effect",
    title: "Effect",
    details: "`HttpClient.retryTransient` on a jittered schedule. It obeys " +
      "`Retry-After`. A timeout is `HttpClient.timeout`.",
    create: (terms) => effectClient(terms, false),
  },
  {
    id: "effect-limiter",
    title: "Effect, limiter",
    details: "The same around `HttpClient.withRateLimiter`, which reads " +
      "`RateLimit-*` and `X-RateLimit-*`, and learns from a 429 with " +
      "`Retry-After`. It starts from a limit that no run reaches.",
    create: (terms) => effectClient(terms, true),
  },
  {
    id: "aws",
    title: "AWS adaptive",
    details: "The `DefaultRateLimiter` of the SDK's adaptive mode, around " +
      "`fetch`, with full jitter and `Retry-After`. A 503 counts as " +
      "throttling, as S3's `SlowDown` does, or it would ignore nginx; so " +
      "it slows down for a random 503 too. The SDK's quota of retries, past " +
      "which it gives up, is left out. A timeout is an " +
      "`AbortSignal.timeout`, and does not count as throttling.",
    async create({ timeout, tries = TRIES }) {
      const { DefaultRateLimiter } = await import("@smithy/core/retry");
      const limiter = new DefaultRateLimiter();
      // The order of the SDK's `AdaptiveRetryStrategy`.
      return async (url) => {
        for (let attempt = 1;; attempt++) {
          await limiter.getSendToken();
          const { response, text } = await attemptFetch(url, timeout) ?? {};
          if (response && response.status !== 429 && response.status !== 503) {
            limiter.updateClientSendingRate({});
            if (!response.ok) throw new Error(`HTTP ${response.status}`);
            return text!;
          }
          const errorType = response ? "THROTTLING" : "TRANSIENT";
          limiter.updateClientSendingRate({ errorType });
          if (attempt === tries) {
            throw new Error(`Gave up after ${tries} tries`);
          }
          const retryAfter = 1000 *
            Number(response?.headers.get("retry-after") ?? 0);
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
    "while it is refused. It tries a dead URL again at once.",
  callers: (plan) => plan.concurrency,
  create({ timeout, tries = Infinity }, { starts }) {
    let start: number | undefined;
    return async (url, id) => {
      start ??= performance.now();
      const wait = start + starts[id]! - performance.now();
      if (wait > 0) await sleep(wait);
      for (let attempt = 1;; attempt++) {
        const reply = await attemptFetch(url, timeout);
        if (reply?.response.ok) return reply.text;
        if (attempt === tries) throw new Error(`Gave up after ${tries} tries`);
        if (tries === Infinity) await sleep(25);
      }
    };
  },
};

/** Every client, in the order of the tables. */
export const CLIENTS: readonly Client[] = [OUR_CLIENT, ...PEERS, CONTROL];
