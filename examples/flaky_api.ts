// A stand-in for a real API, on loopback: slow, limited and unreliable.
import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";

/** Above either of these, the API answers 429, with no header to say why. */
export interface ApiLimits {
  /** Requests at once. */
  concurrency: number;
  /** Requests that it accepts in any one second. */
  rate: number;
}

/** What the server itself saw. */
export interface ApiStats {
  /** The most requests at once and in a second, with those that it refused. */
  peakConcurrency: number;
  peakRate: number;
  /** How many requests it let in, and the seconds from the first to the last. */
  accepted: number;
  seconds: number;
  /** How often it answered 429. */
  refused: number;
  /** The records that it sent whole. */
  delivered: Set<number>;
}

export interface Api {
  readonly limits: ApiLimits;
  readonly stats: ApiStats;
  /** The addresses of the first `count` records. */
  urls(count: number): string[];
  close(): Promise<void>;
}

/** What goes wrong with an attempt at a record: the same in every run. */
function faultOf(id: number, attempt: number) {
  if (attempt === 1 && id % 97 === 11) return "stall";
  if (attempt === 1 && id % 41 === 7) return "reset";
  if (attempt === 1 && id % 17 === 3) return "busy";
  if (attempt === 2 && id % 3 === 0) return "busy";
  return undefined;
}

/** Serves `/records/<id>` on a free port of 127.0.0.1. */
export async function startApi(
  limits: ApiLimits = { concurrency: 16, rate: 120 },
): Promise<Api> {
  const stats: ApiStats = {
    peakConcurrency: 0,
    peakRate: 0,
    accepted: 0,
    seconds: 0,
    refused: 0,
    delivered: new Set(),
  };
  const open = new Set<ServerResponse>();
  const attempts = new Map<number, number>();
  // When the requests of the last second came: all, and those that were let in.
  let arrivals: number[] = [];
  let admissions: number[] = [];
  let firstAdmission: number | undefined;

  /** Counts a request, and says whether it is within the limits. */
  function admit(response: ServerResponse): boolean {
    const now = performance.now();
    const isRecent = (time: number) => time > now - 1000;
    arrivals = [...arrivals.filter(isRecent), now];
    admissions = admissions.filter(isRecent);
    stats.peakRate = Math.max(stats.peakRate, arrivals.length);
    stats.peakConcurrency = Math.max(stats.peakConcurrency, open.size + 1);
    if (admissions.length >= limits.rate || open.size >= limits.concurrency) {
      stats.refused++;
      return false;
    }
    admissions.push(now);
    open.add(response);
    response.on("close", () => open.delete(response));
    firstAdmission ??= now;
    stats.accepted++;
    stats.seconds = (now - firstAdmission) / 1000;
    return true;
  }

  function answer(response: ServerResponse, id: number): void {
    const attempt = (attempts.get(id) ?? 0) + 1;
    attempts.set(id, attempt);
    const record = JSON.stringify({ id, name: `Record ${id}` });
    const headers = {
      "content-type": "application/json",
      "content-length": record.length,
    };
    switch (faultOf(id, attempt)) {
      case "stall":
        response.writeHead(200, headers).write(record.slice(0, 5));
        break;
      case "reset":
        response.writeHead(200, headers);
        response.write(record.slice(0, 5), () => response.destroy());
        break;
      case "busy":
        response.writeHead(503).end();
        break;
      default:
        stats.delivered.add(id);
        response.writeHead(200, headers).end(record);
    }
  }

  const server = createServer((request, response) => {
    const id = Number(/^\/records\/(\d+)$/.exec(request.url!)?.[1]);
    if (!admit(response)) {
      response.writeHead(429).end();
    } else if (Number.isNaN(id)) {
      response.writeHead(404).end();
    } else {
      const latency = 30 + id * 37 % 120;
      const timer = setTimeout(answer, latency, response, id);
      response.on("close", () => clearTimeout(timer));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    limits,
    stats,
    urls: (count) =>
      Array.from({ length: count }, (_, i) => `${origin}/records/${i + 1}`),
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}
