// Models of what a server accepts. Our own servers enforce them, and the ideal
// is worked out from them. Times are in milliseconds since the first request.
import { random } from "./random.ts";

/** The state of one server's limit. */
export interface Limit {
  /** Whether request `id` is accepted at `now`. If so, it is counted. */
  admit(now: number, id: number): boolean;
  /** The headers for the request that `admit` has just judged. */
  headers?(id: number, admitted: boolean): Record<string, string>;
}

/** A rate that holds from a time on, until the next step. */
export interface Step {
  readonly from: number;
  readonly perSecond: number;
}

/** A token bucket that starts full. */
class Bucket {
  level: number;
  #filledAt = 0;

  constructor(readonly capacity: number) {
    this.level = capacity;
  }

  refill(now: number, perSecond: number): void {
    const added = (now - this.#filledAt) * perSecond / 1000;
    this.level = Math.min(this.capacity, this.level + added);
    this.#filledAt = now;
  }
}

/** Accepts everything. */
export function noLimit(): Limit {
  return { admit: () => true };
}

/** A window that opens with the first request after the last one has closed. */
export function fixedWindow(limit: number, length: number): Limit {
  let closesAt = 0;
  let count = 0;
  return {
    admit(now) {
      if (now >= closesAt) [closesAt, count] = [now + length, 0];
      return ++count <= limit;
    },
  };
}

/** A bucket of requests, whose rate follows `steps`. */
export function requestBucket(capacity: number, steps: readonly Step[]): Limit {
  const bucket = new Bucket(capacity);
  return {
    admit(now) {
      bucket.refill(now, steps.findLast(({ from }) => from <= now)!.perSecond);
      if (bucket.level < 1) return false;
      bucket.level--;
      return true;
    },
  };
}

/** One of the things that OpenAI counts. */
export interface Unit {
  readonly name: "requests" | "tokens";
  readonly capacity: number;
  readonly perSecond: number;
  readonly cost: (id: number) => number;
}

/** A duration as OpenAI writes it: "120ms" or "1.5s". */
function formatDuration(ms: number): string {
  const whole = Math.ceil(ms);
  return whole < 1000 ? `${whole}ms` : `${whole / 1000}s`;
}

/** A bucket for each unit, all of which a request must fit, as at OpenAI. */
export function unitBuckets(units: readonly Unit[]): Limit {
  const all = units.map((unit) => {
    const bucket = new Bucket(unit.capacity);
    const timeUntil = (level: number) =>
      (level - bucket.level) * 1000 / unit.perSecond;
    return { ...unit, bucket, timeUntil };
  });
  return {
    admit(now, id) {
      for (const { bucket, perSecond } of all) bucket.refill(now, perSecond);
      if (all.some(({ bucket, cost }) => bucket.level < cost(id))) return false;
      for (const { bucket, cost } of all) bucket.level -= cost(id);
      return true;
    },
    headers(id, admitted) {
      const headers = Object.fromEntries(
        all.flatMap(({ name, capacity, bucket, timeUntil }) => [
          [`x-ratelimit-limit-${name}`, `${capacity}`],
          [`x-ratelimit-remaining-${name}`, `${Math.floor(bucket.level)}`],
          [`x-ratelimit-reset-${name}`, formatDuration(timeUntil(capacity))],
        ]),
      );
      if (admitted) return headers;
      const wait = Math.max(...all.map((u) => u.timeUntil(u.cost(id))));
      return {
        ...headers,
        "retry-after": `${Math.ceil(wait / 1000)}`,
        "retry-after-ms": `${Math.ceil(wait)}`,
      };
    },
  };
}

/** Refuses `share` of all attempts, however fast they come. */
export function randomFailures(share: number): Limit {
  const attempts = new Map<number, number>();
  return {
    admit(_, id) {
      const attempt = (attempts.get(id) ?? 0) + 1;
      attempts.set(id, attempt);
      return random("failure", id, attempt) >= share;
    },
  };
}

/** Picks one id in each run of `length`, at a place that is left to chance. */
export function oneIn(length: number): (id: number) => boolean {
  return (id) =>
    id % length ===
      Math.floor(length * random("dead", Math.floor(id / length)));
}

/** Refuses everything for a while. */
export function outage(from: number, length: number): Limit {
  return { admit: (now) => now < from || now >= from + length };
}

/**
 * Workers that take requests in the order of arrival. Given when one arrives
 * and how long its work takes, the result tells when that work ends.
 */
export function workerQueue(
  workers: number,
): (now: number, work: number) => number {
  const freeAt = new Array<number>(workers).fill(0);
  return (now, work) => {
    const worker = freeAt.indexOf(Math.min(...freeAt));
    return freeAt[worker] = Math.max(now, freeAt[worker]!) + work;
  };
}
