// Four processes do one job, each with a `createFetch` on one `RedisRateLimiter`.
import { deadline } from "../../async/deadline.ts";
import { delay } from "../../async/delay.ts";
import type { RateOptions } from "../../sync/rate_limiter.ts";
import {
  type Arrival,
  LATENCY,
  type Limit,
  slidingWindows,
  startApi,
  tokensOf,
} from "../../tests/redis/fleet/api.ts";
import { Fleet } from "../../tests/redis/fleet/fleet.ts";
import { unitBuckets } from "../fetch/limits.ts";
import { startRedis } from "./redis.ts";
import { type Cell, format, judged, section } from "./report.ts";

/** What the API allows in a second. Large requests meet one limit, small the other. */
const [REQUESTS, TOKENS] = [100, 22_000];
const JOB = 800;
const PAUSE = 2000;
/** When the pause or the kill comes. */
const MIDWAY = 2500;
const TARGETS = { time: 1.15, refusals: 1 };

interface Scenario {
  title: string;
  api: "announced buckets" | "buckets" | "windows";
  /** The `interval` that the fleet is given, if not the API's own second. */
  interval?: number;
  event?: "pause" | "kill";
}

const SCENARIOS: Scenario[] = [
  { title: "Token buckets, with OpenAI's headers", api: "announced buckets" },
  { title: "Token buckets, with no headers", api: "buckets" },
  { title: "Exact sliding windows", api: "windows" },
  {
    title: "Those, with an `interval` of 1,100",
    api: "windows",
    interval: 1100,
  },
  {
    title: `Buckets, and a 429 that asks for ${PAUSE / 1000} seconds`,
    api: "announced buckets",
    event: "pause",
  },
  {
    title: "Buckets, and one process is killed",
    api: "announced buckets",
    event: "kill",
  },
];

function limitOf({ api }: Scenario): Limit {
  if (api === "windows") return slidingWindows(REQUESTS, TOKENS, 1000);
  const buckets = unitBuckets([
    {
      name: "requests",
      capacity: REQUESTS,
      perSecond: REQUESTS,
      cost: () => 1,
    },
    { name: "tokens", capacity: TOKENS, perSecond: TOKENS, cost: tokensOf },
  ]);
  return api === "buckets" ? { admit: buckets.admit } : buckets;
}

function ratesOf({ api, interval = 1000 }: Scenario): RateOptions[] {
  const rate = (limit: number) => ({
    limit,
    interval,
    burst: api === "windows" ? undefined : limit,
  });
  return [rate(REQUESTS), { ...rate(TOKENS), unit: "tokens" }];
}

/**
 * How long the job takes if each request arrives in the first millisecond in which
 * the API accepts it, and none in a pause from `pausedAt`.
 */
function idealTime(limit: Limit, pausedAt = Infinity): number {
  let now = 0;
  for (let id = 0; id < JOB; id++) {
    while (
      (now >= pausedAt && now < pausedAt + PAUSE) || !limit.admit(now, id)
    ) {
      now++;
    }
  }
  return now + LATENCY;
}

/** The share of the tighter limit that was used in two seconds near the end. */
function lateShare(arrivals: Arrival[]): number {
  const end = arrivals.at(-1)!.at - 500;
  const late = arrivals.filter(({ at, admitted }) =>
    admitted && at > end - 2000 && at <= end
  );
  const tokens = late.reduce((sum, { id }) => sum + tokensOf(id), 0);
  return Math.max(late.length / REQUESTS, tokens / TOKENS) / 2;
}

async function measure(scenario: Scenario): Promise<Cell[]> {
  await using redis = await startRedis();
  await using api = await startApi(limitOf(scenario));
  await using fleet = new Fleet(redis.port, api, ratesOf(scenario));
  await fleet.ready();

  const { title, event } = scenario;
  let pausedAt: number | undefined;
  const disturb = async () => {
    await delay(MIDWAY);
    if (event === "kill") await fleet.kill(0);
    if (event === "pause") pausedAt = (await api.pauseFor(PAUSE)).at - begin;
  };
  const begin = performance.now();
  await deadline(Promise.all([fleet.run(JOB), disturb()]), 120_000);
  const time = performance.now() - begin;

  const ratio = time / idealTime(limitOf(scenario), pausedAt);
  const refusals = api.arrivals.filter(({ admitted }) => !admitted).length *
    100 / JOB;
  return [
    title,
    format(time / 1000),
    // What a dead process had been given counts as used until its lease ends.
    judged(ratio.toFixed(2), ratio <= TARGETS.time || event === "kill"),
    judged(format(refusals), refusals <= TARGETS.refusals),
    `${Math.round(lateShare(api.arrivals) * 100)}%`,
  ];
}

export async function measureFleet(): Promise<string> {
  const rows = [];
  for (const scenario of SCENARIOS) rows.push(await measure(scenario));
  return section(
    `A fleet of four fetches ${JOB} requests, under ${REQUESTS} requests and ${
      format(TOKENS)
    } tokens a second`,
    ["Seconds", "Time over ideal", "Refused in 100", "Rate used near the end"],
    rows,
    [[
      "Target, bar the time with a kill",
      "",
      `${TARGETS.time}`,
      `${TARGETS.refusals}`,
      "",
    ]],
  );
}
