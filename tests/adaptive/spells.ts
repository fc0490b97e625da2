// Random ways for a server to behave for a while. A spell has a `name`, the `rate` of
// requests a second that it accepts, and `createGate`, for each run needs a new one.

import {
  bucketHeaders,
  byChance,
  concurrencyCap,
  fixedWindow,
  RESET,
  STALL,
  tokenBucket,
  windowHeaders,
} from "./gates.ts";
import { ROUND_TRIP } from "./network.ts";

const { ceil } = Math;

/** A number from `low` to `high`, with each order of magnitude as likely. */
export function spread(random, low, high) {
  return low * (high / low) ** random.next();
}

const pickTells = (random) =>
  random.pick(["nothing", "nothing", "Retry-After", "quota"]);

function noLimit() {
  const createGate = () => () => ({ status: 200 });
  return { name: "no limit", rate: Infinity, createGate };
}

function bucketLimit(random, rate) {
  const tells = pickTells(random);
  const size = ceil(rate * spread(random, 0.2, 3)) + 2;
  const status = tells === "nothing" && random.chance(1 / 4) ? 503 : 429;
  return {
    name: `a bucket of ${size} (${status}) that tells ${tells}`,
    rate,
    createGate: () => tokenBucket({ rate, size, status, tells }),
  };
}

function windowLimit(random, rate) {
  const tells = pickTells(random);
  const seconds = random.pick([1, 2, 5]);
  const limit = ceil(rate) * seconds;
  return {
    name: `a window of ${seconds} s that tells ${tells}`,
    rate: limit / seconds,
    createGate: () => fixedWindow({ limit, seconds, tells }),
  };
}

function capLimit(_random, rate, latency) {
  const most = ceil(rate * latency / 1000);
  return {
    name: `a cap of ${most} at once`,
    rate: most * 1000 / (latency + ROUND_TRIP),
    createGate: () => concurrencyCap(most),
  };
}

function anyLimit(random, rate, latency) {
  const kinds = [noLimit, bucketLimit, bucketLimit, windowLimit, capLimit];
  return random.pick(kinds)(random, rate, latency);
}

function wildLimit(random, latency) {
  return anyLimit(random, spread(random, 0.3, 100), latency);
}

function outage(random) {
  const status = random.pick([503, 429, RESET, STALL]);
  const createGate = () => () => ({ status });
  return { name: `an outage (${status})`, rate: 0, createGate };
}

/** Headers that have nothing to do with what the server accepts. */
function nonsense(random) {
  const odd = () => random.pick([0, 0, 1, 30, 3600, 1e9, -5, "soon"]);
  const upTo = (most) => spread(random, 1, most);
  const level = random.pick([0, upTo(1e9)]);
  const headers = {
    ...random.chance(1 / 2)
      ? windowHeaders(odd(), odd(), odd())
      : bucketHeaders("tokens", upTo(1e9), level, upTo(1e7)),
    ...random.maybe(1 / 2, { "retry-after": random.pick([0, -1, 20, "soon"]) }),
  };
  const share = random.pick([0, 0, 0.1, 1]);
  return {
    name: `${100 * share}% refused, with ${JSON.stringify(headers)}`,
    rate: share < 1 ? Infinity : 0,
    createGate: () => byChance(share, 429, headers),
  };
}

/** Anything at all. `latency` is the time of its work. */
export function troubledSpell(random, latency) {
  const kind = random.pick([wildLimit, wildLimit, outage, nonsense]);
  const noise = random.pick([0, 0, 0.05, 0.3]);
  return { ...kind(random, latency), noise };
}

/** An honest limit, or none. `noise` is the share that it refuses by chance. */
export function steadySpell(random, latency) {
  const noise = random.pick([0, 0, 0.05, 0.1]);
  return { ...anyLimit(random, spread(random, 2, 60), latency), noise };
}
