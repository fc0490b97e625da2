// The servers that clients are measured against, and the target for each.
import {
  fixedWindow,
  type Limit,
  noLimit,
  oneIn,
  outage,
  randomFailures,
  requestBucket,
  type Step,
  unitBuckets,
} from "./limits.ts";
import { random } from "./random.ts";

/** The most requests that a client process may have in flight. */
export const CONCURRENCY = 64;

/** How far a request's latency may lie from its server's mean, as a share. */
export const LATENCY_SPREAD = 0.2;

type Draft = "draft-6" | "draft-7" | "draft-8";

/** The program that refuses requests, and its settings. */
export type Program =
  | { name: "express"; limit: number; window: number; draft?: Draft }
  | { name: "fastify"; limit: number; window: number }
  | { name: "nginx"; zone: string; rule: string }
  | { name: "own"; status: number }
  | { name: "queue"; workers: number };

/** A server, and the job that is run against it. */
export interface Server {
  /** The name for `--server`. */
  readonly id: string;
  /** A line for the tables. */
  readonly title: string;
  /** Its limit in words, for the method. */
  readonly details: string;
  readonly program: Program;
  /** A fresh model of its limit. A program of our own enforces this one. */
  readonly limit: () => Limit;
  /** The most requests that it serves at once, if it has such a cap. */
  readonly concurrency?: number;
  /** The milliseconds that every client allows an attempt, if not for ever. */
  readonly timeout?: number;
  /** The requests that it always refuses, and how often a client tries each. */
  readonly dead?: {
    readonly has: (id: number) => boolean;
    readonly tries: number;
  };
  /** How many client processes divide the requests, if more than one. */
  readonly processes?: number;
  /** The mean milliseconds that an accepted request takes. */
  readonly latency: number;
  /** How many requests the job has: about 20 s of them, at the ideal. */
  readonly requests: number;
  /** The most time over the ideal, and refusals for 100 requests, we allow. */
  readonly target: { readonly time: number; readonly refusals?: number };
  /** A paragraph for the method, if the row has rules of its own. */
  readonly method?: string;
}

/** The milliseconds that `server` takes over request `id`, if it accepts it. */
export function latencyOf(server: Server, id: number): number {
  const deviation = LATENCY_SPREAD * (2 * random("latency", id) - 1);
  return Math.round(server.latency * (1 + deviation));
}

const WINDOW = { limit: 250, window: 5000 };

function windowed(id: string, title: string, program: Program, time = 1.2) {
  const { limit, window } = WINDOW;
  return {
    id,
    title,
    details: `${limit} in a fixed window of ${window / 1000} s`,
    program,
    limit: () => fixedWindow(limit, window),
    latency: 100,
    // The last window is half full. Were it full, a client that left a single
    // request unused in an earlier one would wait for a whole window more.
    requests: 4.5 * limit,
    target: { time, refusals: 1 },
  } satisfies Server;
}

function failingAtRandom(status: number): Server {
  return {
    id: `random-${status}`,
    title: `No limit; 5% get a ${status} at random`,
    details: "None",
    program: { name: "own", status },
    limit: () => randomFailures(0.05),
    latency: 300,
    requests: 4200,
    target: { time: 1.2 },
  };
}

/** With 64 requests at once, an answer takes 64 / 4 * 200 = 3,200 ms. */
const QUEUE = { workers: 4, latency: 200, timeout: 2000 };

const DEAD = { has: oneIn(20), tries: 5 };

/** The limit of the server `moving`, which the chart draws. */
export const MOVING_STEPS: readonly Step[] = [
  { from: 0, perSecond: 60 },
  { from: 7000, perSecond: 20 },
  { from: 14_000, perSecond: 100 },
];

/** Every server, in the order of the tables. */
export const SERVERS: readonly Server[] = [
  // Its reset is in whole epoch seconds, which hides up to 1 s of each window.
  windowed("express", "express-rate-limit, default headers", {
    name: "express",
    ...WINDOW,
  }, 1.25),
  ...(["draft-6", "draft-7", "draft-8"] as const).map((draft) =>
    windowed(`express-${draft}`, `express-rate-limit, IETF ${draft}`, {
      name: "express",
      draft,
      ...WINDOW,
    })
  ),
  windowed("fastify", "@fastify/rate-limit", { name: "fastify", ...WINDOW }),
  {
    id: "tokens",
    title: "Requests and tokens, OpenAI's headers",
    details: "Buckets of 300 requests at 60 a second and 100,000 tokens at " +
      "20,000; a request costs 100 to 900, which no client is told",
    program: { name: "own", status: 429 },
    limit: () =>
      unitBuckets([
        { name: "requests", capacity: 300, perSecond: 60, cost: () => 1 },
        {
          name: "tokens",
          capacity: 100_000,
          perSecond: 20_000,
          cost: (id) => 100 + Math.round(800 * random("cost", id)),
        },
      ]),
    latency: 300,
    requests: 1000,
    target: { time: 1.2, refusals: 2 },
  },
  {
    id: "nginx-rate",
    title: "nginx `limit_req`, bare 503",
    details: "`rate=50r/s`, `burst=20 nodelay`",
    program: {
      name: "nginx",
      zone: "limit_req_zone $binary_remote_addr zone=clients:1m rate=50r/s",
      rule: "limit_req zone=clients burst=20 nodelay",
    },
    // nginx counts a burst on top of the one request that is due.
    limit: () => requestBucket(21, [{ from: 0, perSecond: 50 }]),
    latency: 100,
    requests: 1000,
    target: { time: 1.2, refusals: 8 },
  },
  {
    id: "nginx-conn",
    title: "nginx `limit_conn`, bare 503",
    details: "10 at once",
    program: {
      name: "nginx",
      zone: "limit_conn_zone $binary_remote_addr zone=clients:1m",
      rule: "limit_conn clients 10",
    },
    limit: noLimit,
    concurrency: 10,
    latency: 200,
    requests: 1000,
    target: { time: 1.2, refusals: 5 },
  },
  {
    id: "moving",
    title: "A limit that moves, bare 429",
    details: `A bucket of 10, at ${
      MOVING_STEPS
        .map(({ from, perSecond }) =>
          `${perSecond} a second from ${from / 1000} s`
        )
        .join(", ")
    }`,
    program: { name: "own", status: 429 },
    limit: () => requestBucket(10, MOVING_STEPS),
    latency: 100,
    requests: 1160,
    target: { time: 1.25, refusals: 8 },
  },
  failingAtRandom(503),
  failingAtRandom(429),
  {
    id: "outage",
    title: "An outage of 8 s, bare 503",
    details: "Nothing is accepted from 5 s to 13 s",
    program: { name: "own", status: 503 },
    limit: () => outage(5000, 8000),
    latency: 300,
    requests: 2500,
    target: { time: 1.2, refusals: 4 },
  },
  {
    id: "queue",
    title: `A queue with no refusals; a timeout of ${QUEUE.timeout / 1000} s`,
    details: `${QUEUE.workers} workers behind a queue with no bound`,
    program: { name: "queue", workers: QUEUE.workers },
    limit: noLimit,
    concurrency: QUEUE.workers,
    timeout: QUEUE.timeout,
    latency: QUEUE.latency,
    requests: 400,
    target: { time: 1.2 },
    method:
      `**The queue** is served in the order of arrival, so with ${CONCURRENCY} ` +
      `requests at once an answer takes ${
        CONCURRENCY / QUEUE.workers * QUEUE.latency / 1000
      } s. ` +
      `Every client allows an attempt ${QUEUE.timeout / 1000} s. A request ` +
      "whose client has hung up keeps its place, and a worker spends the " +
      "full time on it. Each timeout counts as a refusal: the log shows it " +
      "as a connection that closed before the answer, or as an answer to a " +
      `request that came again. The ideal keeps ${QUEUE.workers} in flight, and never times out.`,
  },
  {
    id: "dead",
    title: "No limit; 5% of the URLs always get a 503",
    details: "None; one URL in each 20 is dead",
    program: { name: "own", status: 503 },
    limit: () => ({ admit: (_, id) => !DEAD.has(id) }),
    dead: DEAD,
    latency: 300,
    requests: 4400,
    target: { time: 1.2 },
    method:
      `**A dead URL** is to be given up after ${DEAD.tries} tries, so on that ` +
      "row every client has that limit on its attempts. Such a URL is not " +
      `lost, and its first ${DEAD.tries} refusals, which no client can avoid, are ` +
      "not counted: the figure is the tries beyond them. A cell says so if " +
      "any was given up after fewer. The ideal makes those tries with no " +
      "backoff, so they take no time, and it is the time of the live URLs " +
      "alone. A client's backoff thus counts against it where it keeps a " +
      "live URL waiting, and where it outlasts the last answer.",
  },
  {
    ...windowed("shared", "express-rate-limit, shared by four processes", {
      name: "express",
      ...WINDOW,
    }),
    processes: 4,
    target: { time: 1.2, refusals: 5 },
    method: "**The four processes** start together, against the default " +
      "headers and one limit for all. Each has every fourth request, up to " +
      `${CONCURRENCY} at once, and knows nothing of the others; the ideal ` +
      "and the control follow one plan for all four. The time is that of " +
      "the last to end. _Share_ is the least that a process had got of the " +
      "accepted requests when the first was done, or else at the cutoff, " +
      "over a fair quarter: 1 is even, and 0 is starved.",
  },
];

/** The server with that id. */
export function serverOf(id: string): Server {
  return SERVERS.find((server) => server.id === id)!;
}
