// The clients that the laws hold for, and the plain one that they are measured against.
// Each takes the `send` of a network, and gives `get(id)`: whether the URL was fetched.

import { createFetch, Policy, Semaphore } from "../../mod.ts";
import { sleep } from "./clock.ts";
import { retryAfterOf } from "./network.ts";

/** The default of `createFetch` for one origin. */
export const CONCURRENCY = 64;
const TIMEOUT = 30_000;
const RETRY = { maxAttempts: 5, minTimeout: 250 };
const ORIGIN = "https://api.test/";

export function fetchClient(send) {
  const fetch = createFetch({
    timeout: TIMEOUT,
    fetch: async (url, { signal }) =>
      new Response(null, await send(Number(url.slice(ORIGIN.length)), signal)),
  });
  return (id) => fetch(ORIGIN + id).then(({ ok }) => ok, () => false);
}

/** Its tasks throw as an SDK does, so it sees the headers of refusals alone. */
export function policyClient(send) {
  const policy = new Policy({
    adaptive: true,
    concurrency: CONCURRENCY,
    timeout: TIMEOUT,
    retry: RETRY,
  });
  return (id) => {
    const task = async ({ signal }) => {
      const answer = await send(id, signal);
      if (answer.status !== 200) throw answer;
    };
    const priority = Math.floor(5 * Math.random()) - 2;
    return policy.run(task, { priority }).then(() => true, () => false);
  };
}

/** Backs off with full jitter. It knows the `dead` URLs, and gives up on those alone. */
export function plainClient(send, dead) {
  const slots = new Semaphore(CONCURRENCY);
  async function get(id) {
    for (let attempt = 1;; attempt++) {
      const stop = new AbortController();
      const timer = setTimeout(() => stop.abort(), TIMEOUT);
      const answer = await send(id, stop.signal).catch(() => undefined);
      clearTimeout(timer);
      if (answer?.status === 200) return true;
      if (attempt === RETRY.maxAttempts && dead.has(id)) return false;
      const backoff = Math.min(RETRY.minTimeout * 2 ** (attempt - 1), 10_000);
      await sleep(retryAfterOf(answer?.headers) + backoff * Math.random());
    }
  }
  return (id) => slots.run(() => get(id));
}
