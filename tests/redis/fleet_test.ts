// A fleet on one API's requests and tokens. bench/redis/ measures how fast it is.
import {
  assertEquals,
  assertGreater,
  assertLess,
  assertLessOrEqual,
} from "@std/assert";
import {
  type Arrival,
  slidingWindows,
  startApi,
  tokensOf,
} from "./fleet/api.ts";
import { Fleet, WORKERS } from "./fleet/fleet.ts";
import { eventually, redisTest, type Stage } from "./stage.ts";

const [REQUESTS, TOKENS, INTERVAL] = [30, 6000, 200];
const PATIENCE = 40_000;
const ONCE = { kinds: ["ioredis"] } as const;

async function start(
  t: Stage,
  limit = slidingWindows(REQUESTS, TOKENS, INTERVAL),
) {
  const api = t.own(await startApi(limit));
  const fleet = t.own(
    new Fleet(t.server.address, api, [
      { limit: REQUESTS, interval: INTERVAL },
      { limit: TOKENS, interval: INTERVAL, unit: "tokens" },
    ]),
  );
  await fleet.ready();
  return { api, fleet };
}

const tokensIn = (arrivals: Arrival[]) =>
  arrivals.reduce((sum, { id }) => sum + tokensOf(id), 0);
const workersIn = (arrivals: Arrival[]) =>
  new Set(arrivals.map(({ worker }) => worker)).size;

/** A busy machine bunches requests on their way, so this API allows twice the rate. */
const lenient = () => slidingWindows(REQUESTS, TOKENS, INTERVAL / 2);

redisTest("A fleet keeps to one limit of requests and tokens", async (t) => {
  const { api, fleet } = await start(t, lenient());
  const begin = performance.now();
  await fleet.run(300);
  assertEquals(api.accepted.size, 300);
  assertEquals(workersIn(api.arrivals), WORKERS);
  assertLess(api.arrivals.length, 300 * 1.25);
  // However late a request arrives, the windows so far must have room for it.
  for (const [n, { at }] of api.arrivals.entries()) {
    const windows = Math.floor((at - begin) / INTERVAL) + 1;
    assertLessOrEqual(n + 1, REQUESTS * windows);
    assertLessOrEqual(tokensIn(api.arrivals.slice(0, n + 1)), TOKENS * windows);
  }
}, ONCE);

redisTest("One 429 pauses a whole fleet", async (t) => {
  // It refuses the first request alone, so three workers can learn only from Redis.
  const { api, fleet } = await start(t, {
    admit: () => api.arrivals.length > 1,
    headers: (_, admitted) => admitted ? {} : { "retry-after": "4" },
  });
  const since = (ms: number) =>
    api.arrivals.filter(({ at }) => at > api.arrivals[0]!.at + ms);
  await Promise.race([
    fleet.run(2000),
    eventually(() => workersIn(since(3990)), WORKERS, PATIENCE),
  ]);
  assertEquals(workersIn(since(3990)), WORKERS);
  // What started before the 429 was read still arrives, for a moment.
  assertEquals(since(2000).length, since(3990).length);
}, ONCE);

redisTest(
  "A fleet takes up the share of a process that is killed",
  async (t) => {
    const { api, fleet } = await start(t, { admit: () => true });
    const job = fleet.run(400);
    await eventually(() => workersIn(api.arrivals), WORKERS, PATIENCE);
    await fleet.kill(0);
    const killedAt = performance.now();
    await job;
    assertEquals(api.accepted.size, 400);

    // Three quarters were theirs before.
    const later = api.arrivals.filter((a) => a.at > killedAt && a.worker !== 0);
    const shares = later.map(({ at: from }) => {
      const window = later.filter(({ at }) =>
        at >= from && at < from + INTERVAL
      );
      return Math.max(window.length / REQUESTS, tokensIn(window) / TOKENS);
    });
    assertGreater(Math.max(...shares), 0.85);
  },
  ONCE,
);
