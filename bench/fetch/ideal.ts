import { senderOf } from "./protocol.ts";
import { CONCURRENCY, latencyOf, type Server } from "./servers.ts";

/** What a client that knows everything does. Times are in milliseconds. */
export interface Plan {
  /** How many requests each of its processes keeps in flight, at most. */
  readonly concurrency: number;
  /** When it sends each request. */
  readonly starts: number[];
  /** When it has the last answer. */
  readonly time: number;
}

/**
 * Sends the requests in order, each in the first millisecond in which a slot is
 * free and the model of the server accepts it. The network and the client take
 * no time, and so do the tries of a dead URL.
 */
export function idealPlan(server: Server, requests: number): Plan {
  const limit = server.limit();
  const concurrency = Math.min(CONCURRENCY, server.concurrency ?? Infinity);
  const { processes = 1 } = server;
  const slots = Array.from(
    { length: processes },
    () => new Array<number>(concurrency).fill(0),
  );
  const starts = [];
  for (let id = 0, now = 0; id < requests; id++) {
    const freeAt = slots[senderOf(id, processes)]!;
    const slot = freeAt.indexOf(Math.min(...freeAt));
    now = Math.max(now, freeAt[slot]!);
    const dead = server.dead?.has(id);
    while (!dead && !limit.admit(now, id)) now++;
    starts.push(now);
    freeAt[slot] = dead ? now : now + latencyOf(server, id);
  }
  return { concurrency, starts, time: Math.max(...slots.flat()) };
}
