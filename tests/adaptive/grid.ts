// Families of servers, each over a grid of rates and latencies.

import { PolicyCore } from "../../sync/_policy/core.ts";
import { feedbackOfStatus } from "../../sync/_http/status.ts";
import { seeded, simulate } from "./clock.ts";
import * as servers from "./servers.ts";

const CONCURRENCY = 64;
const RATES = [2, 10, 50, 200, 1000];
const LATENCIES = [5, 50, 500, 5000];

/** The time of a client that knows a limit of `burst` at once and then `rate` a second. */
const paced = (count, rate, burst) => Math.max(count - burst, 0) / rate * 1000;
/** The same for `limit` in each window, of which the last need not be waited out. */
const inWindows = (count, limit, length, flat) =>
  (Math.ceil(count / limit) - 1) * length + flat(limit);

function windowFamily(length, create) {
  return ({ rate, count, flat }) => {
    const limit = rate * length / 1000;
    const total = limit * Math.max(Math.ceil(count / limit), 4);
    // A minute at the highest rates is too many calls for a test.
    if (total > 15_000) return undefined;
    const ideal = inWindows(total, limit, length, flat);
    return { count: total, ideal, server: create(limit, length) };
  };
}

const { fixedWindow, slidingWindow, windowed, inSeconds, inEpochSeconds } =
  servers;
/** The server's clock is up to an hour off ours. */
const skewed = () =>
  Date.UTC(2030, 0, 1) + Math.round((Math.random() - 0.5) * 7.2e6);

const WINDOWS = {
  "fixed, announced": (n, ms) => windowed(fixedWindow(n, ms), inSeconds(n)),
  "fixed, announced in epoch seconds": (n, ms) =>
    windowed(fixedWindow(n, ms), inEpochSeconds(n, skewed())),
  "aligned, announced in epoch seconds": (n, ms) => {
    const epoch = skewed();
    return windowed(fixedWindow(n, ms, epoch % ms), inEpochSeconds(n, epoch));
  },
  "sliding, announced": (n, ms) => windowed(slidingWindow(n, ms), inSeconds(n)),
  "fixed, Retry-After": (n, ms) =>
    windowed(fixedWindow(n, ms), servers.retryAfter),
  "fixed, bare": (n, ms) => windowed(fixedWindow(n, ms)),
  "sliding, bare": (n, ms) => windowed(slidingWindow(n, ms)),
};

const bucketFamily =
  (burstOf, refusal, wrap = (server) => server) => ({ rate, count }) => {
    const burst = Math.max(burstOf(rate), 1);
    const server = wrap(servers.tokenBucket(() => rate, burst, refusal));
    return { count, ideal: paced(count, rate, burst), server };
  };

/**
 * Each makes a `server` for a cell of the grid, with the `count` of requests and the
 * `ideal` time until the last of them leaves. `flat(n)` is that time with no limit.
 */
export const FAMILIES = {
  ...Object.fromEntries(
    [1, 60].flatMap((seconds) =>
      Object.entries(WINDOWS).map(([name, create]) => [
        `window of ${seconds} s, ${name}`,
        windowFamily(seconds * 1000, create),
      ])
    ),
  ),
  "buckets of requests and tokens, announced"({ rate, count }) {
    const costs = Array.from(
      { length: count },
      () => 50 + Math.floor(Math.random() * 400),
    );
    const sizes = {
      requests: [1.5 * rate, 6 * rate],
      tokens: [250 * rate, 1000 * rate],
    };
    const total = costs.reduce((sum, cost) => sum + cost);
    const server = servers.languageModel(sizes, (id) => costs[id]);
    return { count, ideal: paced(total, ...sizes.tokens), server };
  },
  "bucket, bare 503": bucketFamily((rate) => rate / 2, { status: 503 }),
  "bucket, bare 503, on a busy machine": bucketFamily((rate) => rate / 2, {
    status: 503,
  }),
  "bucket, bare 429": bucketFamily((rate) => 2 * rate, { status: 429 }),
  "bucket, Retry-After": bucketFamily((rate) => rate / 2, {
    status: 429,
    headers: { "retry-after": 1 },
  }),
  "bucket with no burst": bucketFamily(() => 1, { status: 503 }),
  "bucket under 5% noise": bucketFamily(
    (rate) => rate / 2,
    { status: 429 },
    (server) => servers.noisy(0.05, 503, server),
  ),
  "bucket that falls to a third and rises fivefold"({ rate, count }) {
    const third = count / rate / 3 * 1000;
    const rateAt = (now) =>
      rate * (now < third ? 1 : now < 2 * third ? 1 / 3 : 5 / 3);
    const server = servers.tokenBucket(rateAt, Math.max(rate / 2, 1), {
      status: 429,
    });
    return { count, ideal: 3 * third - 300, server, peak: 5 / 3 };
  },
  "cap on concurrency"({ rate, latency, count }) {
    const most = Math.ceil(rate * latency / 1000);
    const total = Math.max(count, Math.round(20_000 * most / latency));
    const ideal = (total / most - 1) * latency;
    return { count: total, ideal, server: servers.concurrencyCap(most) };
  },
  ...Object.fromEntries(
    [[5, 503], [5, 429], [20, 429]].map(([percent, status]) => [
      `no limit, ${percent}% random ${status}`,
      ({ rate, latency, count }) => {
        // With no limit, the rate is that which the caller's own concurrency gives.
        const concurrency = Math.min(
          Math.ceil(rate * latency / 1000),
          CONCURRENCY,
        );
        const total = Math.max(
          count,
          Math.round(20_000 * concurrency / latency),
        );
        const ideal = total / concurrency * latency;
        const server = servers.noisy(percent / 100, status);
        return { count: total, ideal, server, concurrency };
      },
    ]),
  ),
  "outage of 8 s"({ rate, count, latency }) {
    const from = Math.max(5000, 5 * latency) + Math.random() * 2000;
    const limit = servers.tokenBucket(() => rate, Math.max(rate / 2, 1), {
      status: 429,
    });
    const server = servers.outage(from, from + 8000, limit);
    return { count, ideal: paced(count, rate, rate) + 8000, server };
  },
};

/** The families that are also tried with four clients. */
export const SHARED = [
  "window of 1 s, fixed, announced",
  "buckets of requests and tokens, announced",
  "bucket, bare 429",
  "cap on concurrency",
];

/** Sends a request to `server` over a network, and takes about `latency` in all. */
function network(server, latency, tally) {
  const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const vary = (ms) => ms * (0.8 + 0.4 * Math.random());
  const hop = Math.min(latency / 10, 20);
  let [open, connections] = [0, 0];
  return async (id) => {
    // A new connection costs two more round trips, and the first ones warm up too.
    if (++open > connections) {
      await wait(vary(4 * hop + (++connections <= 8 ? 100 : 0)));
    }
    await wait(vary(hop));
    const { status, headers, done, byChance } = server(performance.now(), id);
    if (status === 200) await wait(vary(latency - 2 * hop));
    else tally.refused++;
    if (byChance) tally.byChance++;
    done?.();
    await wait(vary(hop));
    open--;
    if (status !== 200) throw { status, headers };
    return { status, headers };
  };
}

/** `createFetch({ concurrency: 64 })`, without the cost of real `Response` objects. */
function createClient(send, concurrency = CONCURRENCY) {
  const policy = new PolicyCore({
    concurrency,
    adaptive: true,
    retry: { maxAttempts: 5, minTimeout: 250 },
  });
  const feedback = ({ status, headers }) =>
    feedbackOfStatus(status, (name) => headers?.[name]?.toString());
  return (id) => {
    let answer;
    const task = () =>
      send(id).then((value) => answer = value, (error) => {
        throw answer = error;
      });
    return policy.submit(policy.createCall(task, undefined, {
      takeFeedback: () => feedback(answer),
      mayRepeat: () => true,
      leastBackoff: () => 0,
    }));
  };
}

/** Runs one cell, with `clients` that share the server. Gives nothing if it does not fit. */
export function runCell(family, rate, latency, seed, clients = 1) {
  return simulate(seeded(seed), async () => {
    const flat = (count) => (Math.ceil(count / CONCURRENCY) - 1) * latency;
    const seconds = Math.max(20, latency / 25);
    const count = Math.max(rate * seconds, 200);
    const cell = FAMILIES[family]({ rate, latency, count, flat });
    // With 64 at once, a client could not reach the limit.
    const needed = rate * (cell?.peak ?? 1) * latency / 1000;
    if (!cell || !cell.concurrency && needed > CONCURRENCY * 0.8) {
      return undefined;
    }
    const tally = { refused: 0, byChance: 0, lost: 0 };
    const send = network(cell.server, latency, tally);
    const done = Array(clients).fill(0);
    let shares;
    await Promise.all(done.map(async (_, client) => {
      const request = createClient(send, cell.concurrency);
      const ids = Array.from({ length: cell.count }, (_, id) => id)
        .filter((id) => id % clients === client);
      await Promise.all(ids.map(async (id) => {
        await request(id).catch(() => tally.lost++);
        done[client]++;
      }));
      shares ??= done.map((n) => n * clients / done.reduce((a, b) => a + b));
    }));
    return {
      time: performance.now() / (cell.ideal + latency),
      // Without those that the server makes whatever the pace.
      refusals: 100 * (tally.refused - tally.byChance) / cell.count,
      lost: tally.lost,
      /** Of a fair share, by the time that the first client is done. */
      share: Math.min(...shares),
    };
  }, family.endsWith("busy machine"));
}

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

/** Every rate with every latency, and a sample that has each of them at least once. */
export const WHOLE_GRID = RATES.flatMap((rate) =>
  LATENCIES.map((ms) => [rate, ms])
);
export const SAMPLE = [[2, 5000], [10, 500], [50, 5], [50, 50], [200, 50], [
  1000,
  50,
]];

/** The medians that we aim at: time over the ideal, and refusals for 100 requests. */
export const AIM = { time: 1.15, refusals: 5 };
/** The same for four clients, with the least of a fair share that one gets. */
export const SHARED_AIM = { time: 1.3, share: 0.5 };

/** Runs a family over `grid`, and gives the medians. */
export async function runFamily(family, grid, clients = 1) {
  const cells = [];
  for (const [rate, latency] of grid) {
    const seed = 1e6 + rate * 37 + latency;
    const cell = await runCell(family, rate, latency, seed, clients);
    if (cell) cells.push(cell);
  }
  const all = (name) => cells.map((cell) => cell[name]);
  return {
    time: median(all("time")),
    refusals: median(all("refusals")),
    share: median(all("share")),
    lost: all("lost").reduce((a, b) => a + b),
  };
}
