// One process of a fleet. It fetches the requests that it is sent, as a user would.
import { map } from "../../../iter/map.ts";
import { createFetch } from "../../../sync/fetch/create_fetch.ts";
import type { RateOptions } from "../../../sync/rate_limiter.ts";
import { RedisRateLimiter } from "../../../sync/redis/mod.ts";
import { connect } from "../clients.ts";
import { parent } from "../process.ts";
import type { Address } from "../server.ts";
import { tokensOf } from "./api.ts";

export interface Orders {
  redis: Address;
  /** Where its requests go, with their ID behind a slash. */
  url: string;
  rates: RateOptions[];
}

const { orders: { redis, url, rates }, read, report } = parent<
  Orders,
  number[]
>();
const { client } = await connect("ioredis", redis);
const apiFetch = createFetch({
  rateLimit: new RedisRateLimiter(client, "api", rates),
  weight: ({ url }) => ({ tokens: tokensOf(Number(url.split("/").pop())) }),
});

async function get(id: number): Promise<void> {
  const response = await apiFetch(`${url}/${id}`);
  await response.text();
  if (!response.ok) throw new Error(`Request ${id} got ${response.status}`);
}

// The runtime loads its `fetch` on first use, which is no part of the job.
await (await fetch(url)).text();
report("ready");
// A failure is an unhandled rejection, which ends the process.
for (;;) map(await read(), get).then(() => report("done"));
