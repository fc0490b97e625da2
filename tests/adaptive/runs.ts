// Runs a client against a server, on the virtual clock.

import { Random } from "../models/programs/random.ts";
import { CONCURRENCY } from "./clients.ts";
import { seeded, simulate, sleep } from "./clock.ts";
import { connect, ROUND_TRIP } from "./network.ts";
import { logNormal } from "./random_server.ts";
import { spread } from "./spells.ts";

/** A call that has not ended by then never will. */
const CUT_OFF = 75 * 60_000;
const LIVE_CALLS = 300;

/** Not the numbers from which the server of that seed was made. */
const chanceFor = (seed) => seeded(~seed);

/**
 * Asks for all the URLs of `server` at once. Gives the network's `log`, the set of
 * ids that were `fetched`, and when the last call ended, which may be `Infinity`.
 */
export function runBatch(seed, server, createClient) {
  return simulate(chanceFor(seed), async () => {
    const { send, log } = connect(server.start());
    const get = createClient(send, server.dead);
    const fetched = new Set();
    const calls = Array.from({ length: server.count }, async (_, id) => {
      if (await get(id)) fetched.add(id);
    });
    const endedAt = await Promise.race([
      Promise.all(calls).then(() => performance.now()),
      sleep(CUT_OFF).then(() => Infinity),
    ]);
    return { log, fetched, endedAt };
  });
}

/**
 * Makes calls one by one, at random times, to a server that neither refuses nor queues.
 * Gives the longest `wait` of a call that found a free slot, and a `description`.
 */
export function runLive(seed, createClient) {
  const random = new Random(seed);
  const latency = spread(random, 30, 5000);
  const sigma = random.pick([0.1, 0.3, 0.6, 1]);
  const load = spread(random, 0.5, CONCURRENCY / 2);
  const gap = (latency + ROUND_TRIP) / load;
  const description = [
    `${load.toFixed(1)} calls at once, of ${
      latency.toFixed(0)
    } ms, sigma ${sigma}`,
  ];
  return simulate(chanceFor(seed), async () => {
    const { send, log } = connect(() => (
      { status: 200, work: latency * logNormal(random, sigma) }
    ));
    const get = createClient(send);
    const open = new Set();
    const calledAt = new Map();
    for (let id = 0; id < LIVE_CALLS; id++) {
      // Calls within a millisecond of each other are a batch.
      await sleep(1 - gap * Math.log(1 - random.next()));
      if (open.size < CONCURRENCY) calledAt.set(id, performance.now());
      const call = get(id).then(() => open.delete(call));
      open.add(call);
    }
    await Promise.all(open);
    const waits = [...calledAt].map(([id, time]) =>
      log.find((entry) => entry.id === id).sentAt - time
    );
    return { wait: Math.max(...waits), description };
  });
}
