// A server made from a seed: up to four spells of trouble, and then a steady one for
// good. Some of its URLs may be dead throughout.

import { Random } from "../models/programs/random.ts";
import { CONCURRENCY } from "./clients.ts";
import { RESET } from "./gates.ts";
import { ROUND_TRIP } from "./network.ts";
import { spread, steadySpell, troubledSpell } from "./spells.ts";

const { ceil, cos, exp, log, max, min, PI, round, sqrt } = Math;

/** The steady spell has work for at least this long. */
const STEADY_SECONDS = 150;
/** A spell with no limit is no quicker than this, which keeps the batch small. */
const LEAST_OPEN_LATENCY = 600;

/** A log-normal number whose mean is 1. */
export function logNormal(random, sigma) {
  const radius = sqrt(-2 * log(1 - random.next()));
  return exp(sigma * radius * cos(2 * PI * random.next()) - sigma ** 2 / 2);
}

/** Completes a spell that `choose` gives with its times, and how its work varies. */
function placeSpell(random, choose, from, length) {
  let latency = spread(random, 30, 2000);
  const spell = choose(random, latency);
  if (spell.rate === Infinity) latency = max(latency, LEAST_OPEN_LATENCY);
  return {
    ...spell,
    rate: min(spell.rate, CONCURRENCY * 1000 / (latency + ROUND_TRIP)),
    from,
    to: from + length,
    latency,
    sigma: random.pick([0.1, 0.3, 0.6]),
    noiseStatus: random.pick([503, 429]),
  };
}

/** The ids, of `count`, that always fail. */
function chooseDead(random, count) {
  const first = random.int(0, count >> 1);
  const [name, isDead] = random.pick([
    ["none", () => false],
    ["none", () => false],
    ["1%", () => random.chance(0.01)],
    ["10%", () => random.chance(0.1)],
    ["a row", (id) => id >= first && id < first + min(count / 10, 200)],
  ]);
  const status = random.pick([503, 429, RESET]);
  const ids = new Set([...Array(count).keys()].filter(isDead));
  return { name, status, ids };
}

function describeSpell({ from, name, rate, latency, noise, noiseStatus }) {
  return `from ${round(from / 1000)} s: ${name}, ${rate.toFixed(1)}/s, ` +
    `${round(latency)} ms, ${100 * noise}% random ${noiseStatus}`;
}

/**
 * Gives the `count` of URLs to fetch, the `dead` ones, the `steady` spell, a
 * `description`, and `start`, which makes the handler of one run.
 */
export function randomServer(seed) {
  const random = new Random(seed);
  const spells = [];
  let [time, early] = [0, 0];
  for (let left = random.int(1, 4); left > 0; left--) {
    const length = spread(random, 2000, 60_000);
    spells.push(placeSpell(random, troubledSpell, time, length));
    time += length;
    early += spells.at(-1).rate * length / 1000;
  }
  const steady = placeSpell(random, steadySpell, time, Infinity);
  spells.push(steady);
  // With too little work of its own, a slow steady spell magnifies each early miss.
  const count = ceil(early + max(STEADY_SECONDS * steady.rate, early / 2));
  const dead = chooseDead(random, count);
  const workSeed = random.int(0, 2 ** 30);

  function start() {
    const gates = spells.map((spell) => spell.createGate());
    return (request) => {
      const { id, now } = request;
      const index = spells.findIndex((spell) => now < spell.to);
      const { noise, noiseStatus, latency, sigma } = spells[index];
      if (dead.ids.has(id)) return { status: dead.status };
      if (Math.random() < noise) return { status: noiseStatus };
      // A URL is as much work for one client as for another.
      const work = latency * logNormal(new Random(workSeed + id), sigma);
      return { ...gates[index](request), work };
    };
  }

  const description = [
    ...spells.map(describeSpell),
    `${count} URLs; dead (${dead.status}): ${dead.name}`,
  ];
  return { count, dead: dead.ids, steady, description, start };
}
