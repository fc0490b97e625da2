// The five laws of `adaptive`, which `docs/fetch.md` states, on random servers.
//
// `WEFT_MODEL_RUNS=300` tries more servers, and `WEFT_MODEL_SEED=7` that one alone.

import process from "node:process";
import { assert } from "@std/assert";
import { modelRuns } from "../models/support.ts";
import { fetchClient, plainClient, policyClient } from "./clients.ts";
import { figuresOf, lastAcceptedAt } from "./figures.ts";
import { randomServer } from "./random_server.ts";
import { runBatch, runLive } from "./runs.ts";

/** Fewer servers could not tell whether a law holds on 9 in 10. */
const USUAL_RUNS = 100;

const CLIENTS = {
  "createFetch": fetchClient,
  "an adaptive Policy with priorities": policyClient,
};

/** A `figure` may be over its `most` on `exceptions` servers in 100. */
const LAWS = {
  // No server here accepts nothing for `maxPause`, which would excuse a loss.
  "loses no good request (law 1)": { figure: "lostRequests", most: 0 },
  // That is `maxPause`, one timeout, and the gaps between probes.
  "ends every call (law 2)": { figure: "secondsAfterLastAccepted", most: 340 },
  "is back at 80% of the rate in a minute, on 9 servers in 10 (law 3)": {
    figure: "secondsToMostOfRate",
    most: 60,
    exceptions: 10,
  },
  "is back at half the rate in 200 s, on 99 servers in 100 (law 3)": {
    figure: "secondsToHalfOfRate",
    most: 200,
    exceptions: 1,
  },
  "takes at most twice as long as plain backoff, on 19 servers in 20 (law 4)": {
    figure: "timeOverPlain",
    most: 2,
    exceptions: 5,
  },
  "takes at most three times as long as plain backoff (law 4)": {
    figure: "timeOverPlain",
    most: 3,
  },
  "is quiet while nothing is accepted (law 5)": {
    figure: "futileSends",
    most: 150,
  },
};

function seeds() {
  const seed = process.env.WEFT_MODEL_SEED;
  if (!seed) return [...Array(modelRuns(USUAL_RUNS)).keys()];
  if (/^\d+$/.test(seed)) return [Number(seed)];
  throw new RangeError(`WEFT_MODEL_SEED must be an integer: got ${seed}`);
}

/** Gives what `measure` finds for each seed. They take turns, for there is one clock. */
async function measureAll(measure) {
  const results = [];
  for (const seed of seeds()) {
    try {
      results.push({ seed, ...await measure(seed) });
    } catch (cause) {
      throw new Error(`The run of seed ${seed} failed`, { cause });
    }
  }
  return results;
}

const plainTimes = new Map();

async function measureBatch(seed, client) {
  const server = randomServer(seed);
  if (!plainTimes.has(seed)) {
    const plain = await runBatch(seed, server, plainClient);
    plainTimes.set(seed, lastAcceptedAt(plain));
  }
  const run = await runBatch(seed, server, client);
  const figures = figuresOf(server, run, plainTimes.get(seed));
  return { ...figures, description: server.description };
}

function assertLaw(results, { figure, most, exceptions = 0 }) {
  const broken = results.filter((result) => !(result[figure] <= most));
  const report = [
    `${figure} is over ${most} on ${broken.length} of ${results.length} servers`,
    ...broken.flatMap((result) => [
      `WEFT_MODEL_SEED=${result.seed} gives ${result[figure]}`,
      ...result.description.map((line) => `  ${line}`),
    ]),
  ];
  assert(100 * broken.length <= exceptions * results.length, report.join("\n"));
}

for (const [name, client] of Object.entries(CLIENTS)) {
  // The laws share their runs, which the first of them makes.
  let batches;
  for (const [behaviour, law] of Object.entries(LAWS)) {
    Deno.test(`${name} ${behaviour}`, async () => {
      batches ??= measureAll((seed) => measureBatch(seed, client));
      assertLaw(await batches, law);
    });
  }

  Deno.test(`${name} holds back no live call from a healthy server (law 4)`, async () => {
    const results = await measureAll((seed) => runLive(seed, client));
    assertLaw(results, { figure: "wait", most: 0 });
  });
}
