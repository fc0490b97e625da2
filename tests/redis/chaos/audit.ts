// Finds how much room each name has, once the faults and the calls have ended.
import { delay } from "../../../async/delay.ts";
import { times } from "../../../iter/times.ts";
import type { RedisClient } from "../../../sync/redis/mod.ts";
import { expectedRoom, PATIENCE } from "./checker.ts";
import type { Audit, Call } from "./history.ts";
import {
  capacityOf,
  isQuota,
  LIMITS,
  makeLimiter,
  type Release,
  roomOf,
} from "./limits.ts";

/**
 * Takes all that it can of the name of `calls`. While that is too little it tries
 * again, for a lease has to end, or a live process has yet to reach Redis.
 */
export async function audit(
  release: Release,
  client: RedisClient,
  calls: Call[],
): Promise<Audit> {
  const { limit: title, name } = calls[0]!;
  const limit = LIMITS[title]!;
  // With a lease of its own, which a busy machine cannot end.
  const limiter = makeLimiter(release, client, name, {
    ...limit,
    lease: 60_000,
  });
  const [least] = expectedRoom(limit, calls);
  const tries = roomOf(limit);
  // So that a full set of tries fills this rate too.
  const rate = limit.rates?.find(({ unit }) => unit !== undefined);
  const options = rate &&
    { weight: { [rate.unit!]: capacityOf(rate) / tries } };

  let room = 0;
  for (const end = Date.now() + PATIENCE;; await delay(400)) {
    const taken = (await times(tries, () => limiter.tryAcquire(options)))
      .filter(Boolean);
    await Promise.all(taken.map((permit) => permit.release?.()));
    room = (isQuota(limit) ? room : 0) + taken.length;
    if (room >= least || Date.now() > end) return { limit: title, name, room };
  }
}
