// Carries requests to a simulated server and back, and keeps a log of them.

import { RESET, STALL } from "./gates.ts";

/** The mean, in ms. */
export const ROUND_TRIP = 24;

const hop = () => ROUND_TRIP / 2 - 2 - 2 * Math.log(1 - Math.random());

/** The ms that an answer asks its client to wait. */
export function retryAfterOf(headers) {
  return Math.max(1000 * headers?.["retry-after"] || 0, 0);
}

/**
 * `handle({ id, now, inside })` is a gate whose answer also has the ms of its `work`.
 * Gives `send(id, signal)`, which is to it as `fetch` is to a server, and the `log`.
 */
export function connect(handle) {
  const log = [];
  let inside = 0;

  function serve(id, reply) {
    const answer = handle({ id, now: performance.now(), inside });
    if (answer.status === STALL) return;
    const leave = () => setTimeout(() => reply(answer), hop());
    if (answer.status !== 200) return leave();
    inside++;
    setTimeout(() => {
      inside--;
      leave();
    }, answer.work);
  }

  function send(id, signal) {
    const sentAt = performance.now();
    const entry = { id, sentAt, isAccepted: false, pausedUntil: 0 };
    log.push(entry);
    return new Promise((resolve, reject) => {
      const abort = () => reject(signal.reason);
      signal.addEventListener("abort", abort);
      const reply = ({ status, headers }) => {
        if (signal.aborted) return;
        signal.removeEventListener("abort", abort);
        entry.isAccepted = status === 200;
        const pause = entry.isAccepted ? 0 : retryAfterOf(headers);
        if (pause > 0) entry.pausedUntil = performance.now() + pause;
        if (status !== RESET) return resolve({ status, headers });
        const cause = { code: "ECONNRESET" };
        reject(new TypeError("fetch failed", { cause }));
      };
      setTimeout(() => serve(id, reply), hop());
    });
  }

  return { send, log };
}
