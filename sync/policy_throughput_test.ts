import {
  assertEquals,
  assertGreater,
  assertGreaterOrEqual,
  assertLessOrEqual,
} from "@std/assert";
import { delay } from "../async/delay.ts";
import { outcomeOf } from "../tests/support/outcome.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";

/** Whole numbers from `min` to `max`, the same on every run. */
function randomIntegers(seed) {
  return (min, max) => {
    seed = seed * 48_271 % (2 ** 31 - 1);
    return min + seed % (max - min + 1);
  };
}

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** The most that any window of `interval` holds, of starts that are in order. */
function busiestWindow(starts, interval, amountOf = () => 1) {
  let [first, total, most] = [0, 0, 0];
  for (const start of starts) {
    total += amountOf(start);
    while (starts[first].at + interval <= start.at) {
      total -= amountOf(starts[first++]);
    }
    most = Math.max(most, total);
  }
  return most;
}

/** Asserts that all `calls` succeed, no sooner than `best` and at most 5% later. */
async function assertEndsNear(best, calls, time) {
  const end = outcomeOf(Promise.all(calls).then(() => time.now));
  await time.tick(3 * best);
  assertEquals(end.state, "fulfilled");
  assertGreaterOrEqual(end.value, best);
  assertLessOrEqual(end.value, 1.05 * best);
}

const MINUTE = 60_000;
const REQUESTS = { limit: 500, interval: MINUTE };
const TOKENS = { limit: 100_000, interval: MINUTE, unit: "tokens" };

/** Sends 2,000 prompts that reserve 4,000 tokens, and use a quarter of that or so. */
function askModel(policy, isDown = () => false) {
  const random = randomIntegers(1);
  const costs = Array.from({ length: 2000 }, () => random(400, 2000));
  const served = [];
  const calls = costs.map((tokens) =>
    policy.run(async (context) => {
      if (isDown()) throw new Error("503");
      served.push({ at: performance.now(), tokens });
      await delay(random(200, 800), context);
      return { tokens };
    }, { weight: { tokens: 4000 }, actualWeight: (usage) => usage })
  );
  return { calls, served, total: sum(costs) };
}

const THROUGH_AN_OUTAGE = {
  concurrency: 50,
  retry: { minTimeout: 100, jitter: 0 },
  breaker: { resetTimeout: 500 },
  whenOpen: "wait",
};

Deno.test("a model client with refunds uses 95% of its window of tokens, through an outage", async () => {
  using time = fakeTime();
  const policy = new Policy({
    ...THROUGH_AN_OUTAGE,
    rateLimit: [REQUESTS, TOKENS],
  });
  const isDown = () => time.now >= 5 * MINUTE && time.now < 5 * MINUTE + 800;
  const { calls, served, total } = askModel(policy, isDown);
  // The last window's worth of tokens can be spent as that window opens.
  const best = (Math.ceil(total / TOKENS.limit) - 1) * MINUTE;
  await assertEndsNear(best, calls, time);
  assertGreater(policy.stats().totals.retries, 0);
  assertLessOrEqual(
    busiestWindow(served, MINUTE, (s) => s.tokens),
    TOKENS.limit,
  );
});

Deno.test("a model client with refunds uses 95% of its bucket of tokens, through an outage", async () => {
  using time = fakeTime();
  const bucket = { ...TOKENS, burst: TOKENS.limit };
  const policy = new Policy({
    ...THROUGH_AN_OUTAGE,
    rateLimit: [REQUESTS, bucket],
  });
  const isDown = () => time.now >= 5 * MINUTE && time.now < 5 * MINUTE + 5000;
  const { calls, total } = askModel(policy, isDown);
  await assertEndsNear(
    (total - bucket.burst) / bucket.limit * MINUTE,
    calls,
    time,
  );
  assertGreater(policy.stats().totals.retries, 0);
});

Deno.test("a model client whose limit is on requests uses 95% of it, and loses no prompt to an outage", async () => {
  using time = fakeTime();
  const requests = { limit: 20, interval: 1000 };
  const changes = [];
  const policy = new Policy({
    ...THROUGH_AN_OUTAGE,
    rateLimit: [requests, { ...TOKENS, limit: 10_000_000 }],
    onEvent: ({ type, to }) => type === "breaker" && changes.push(to),
  });
  const { calls, served } = askModel(
    policy,
    () => time.now >= 9000 && time.now < 9800,
  );
  await assertEndsNear((calls.length / requests.limit - 1) * 1000, calls, time);
  assertEquals([changes[0], changes.at(-1)], ["open", "closed"]);
  assertLessOrEqual(busiestWindow(served, 1000), requests.limit);
});

const PER_HOST = { concurrency: 2, rateLimit: { limit: 5, interval: 1000 } };

/** Visits the pages of each host in turn, which is the worst order for one line. */
function crawl(hosts, concurrency) {
  const policy = new Policy({ concurrency, perKey: PER_HOST });
  return hosts.flatMap((host) => {
    host.starts = [];
    const visit = (context) => {
      host.starts.push({ at: performance.now() });
      return delay(host.latency, context);
    };
    return Array.from(
      { length: host.pages },
      () => policy.run(visit, { key: host }),
    );
  });
}

/** The time that the busiest limit needs: the outer slots, or one of a host's. */
function shortestCrawl(hosts, concurrency) {
  const { limit, interval } = PER_HOST.rateLimit;
  return Math.max(
    sum(hosts.map(({ pages, latency }) => pages * latency)) / concurrency,
    ...hosts.flatMap(({ pages, latency }) => [
      Math.ceil(pages / PER_HOST.concurrency) * latency,
      (Math.ceil(pages / limit) - 1) * interval + latency,
    ]),
  );
}

const hostsOf = (count, make) => Array.from({ length: count }, make);

/** The hosts, and the outer concurrency, of crawls that are bound by each limit. */
const CRAWLS = {
  "its outer slots": (random) => [
    hostsOf(100, () => ({ pages: random(20, 30), latency: random(50, 400) })),
    20,
  ],
  "the rate of a large host": (random) => [[
    { pages: 500, latency: 50 },
    ...hostsOf(100, () => ({ pages: random(1, 20), latency: random(20, 200) })),
  ], 20],
  "the slots of a slow host": (random) => [[
    { pages: 60, latency: 3000 },
    ...hostsOf(100, () => ({ pages: random(1, 30), latency: random(20, 200) })),
  ], 20],
};

for (const [name, make] of Object.entries(CRAWLS)) {
  Deno.test(`a crawler ends within 5% of the time that ${name} would allow`, async () => {
    using time = fakeTime();
    const [hosts, concurrency] = make(randomIntegers(2));
    const calls = crawl(hosts, concurrency);
    await assertEndsNear(shortestCrawl(hosts, concurrency), calls, time);
    const busiest = hosts.map(({ starts }) => busiestWindow(starts, 1000));
    assertLessOrEqual(Math.max(...busiest), PER_HOST.rateLimit.limit);
  });
}
