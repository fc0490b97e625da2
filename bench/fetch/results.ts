// The figures of a run, from what the client and the server each saw.
import {
  HUNG_UP,
  type LogEntry,
  type Order,
  partOf,
  type Report,
  senderOf,
} from "./protocol.ts";
import { type Server, serverOf } from "./servers.ts";

/** At how many times the ideal a run is stopped. */
export const CUTOFF = 3;

/** The milliseconds that each count of a timeline covers. */
export const INTERVAL = 500;

/** One client against one server. Times are in milliseconds. */
export interface Cell {
  readonly server: string;
  readonly client: string;
  readonly requests: number;
  readonly ideal: number;
  readonly time: number;
  /** How late the client's timers were, on average, in its worst process. */
  readonly lag: number;
  /** The requests that had not ended at the cutoff. */
  readonly unfinished: number;
  /** Those that ended without the right answer, or with one never logged. */
  readonly lost: number;
  /** The dead URLs that were given up before their last try, on such a row. */
  readonly early?: number | undefined;
  /** The least of a fair share that a process got, if there were several. */
  readonly share?: number | undefined;
  /** The first reason that the client gave for a loss. */
  readonly error?: string | undefined;
  /** How many requests the server accepted in each interval. */
  readonly accepted: number[];
  /**
   * How many it refused, or kept waiting past their timeout. The tries that a
   * dead URL is due are left out.
   */
  readonly refused: number[];
}

/** All that the benchmark found, and where. */
export interface Results {
  readonly machine: string;
  /** The runtime, the servers and the peers, each with its version. */
  readonly versions: string[];
  readonly cells: Cell[];
}

export function sum(counts: readonly number[]): number {
  return counts.reduce((total, count) => total + count, 0);
}

function endedOf({ answered, givenUp, errors }: Report): number {
  return answered.length + givenUp.length + errors.length;
}

/**
 * The least of a fair share of the accepted requests that a process had when
 * the first was done, or at the end of the log if none was. Any later, all
 * would have had their whole part.
 */
function leastShare(
  requests: number,
  reports: readonly Report[],
  byArrival: readonly LogEntry[],
): number {
  const processes = reports.length;
  const ends = reports.map((report, sender) =>
    endedOf(report) === partOf(requests, sender, processes).length
      ? byArrival.findLastIndex(({ id }) => senderOf(id, processes) === sender)
      : Infinity
  );
  const counts = new Array<number>(processes).fill(0);
  for (const { id, status } of byArrival.slice(0, Math.min(...ends) + 1)) {
    if (status === 200) counts[senderOf(id, processes)]!++;
  }
  return processes * Math.min(...counts) / Math.max(1, sum(counts));
}

/** Sets the reports of a client's processes, in order, beside the server's log. */
export function cellOf(
  { server, client, requests }: Pick<Order, "server" | "client" | "requests">,
  ideal: number,
  reports: readonly Report[],
  log: readonly LogEntry[],
): Cell {
  const answered = reports.flatMap((report) => report.answered);
  const givenUp = reports.flatMap((report) => report.givenUp);
  const errors = reports.flatMap((report) => report.errors);
  const byArrival = log.toSorted((a, b) => a.time - b.time);
  const intervalOf = ({ time }: LogEntry) =>
    Math.floor((time - byArrival[0]!.time) / INTERVAL);
  const length = log.length > 0 ? intervalOf(byArrival.at(-1)!) + 1 : 0;
  const accepted = new Array<number>(length).fill(0);
  const refused = [...accepted];
  const served = new Set<number>();
  const { timeout, dead } = serverOf(server);
  const latest = new Map(byArrival.map((entry) => [entry.id, entry]));
  const tries = new Map<number, number>();
  const triesOf = (id: number) => tries.get(id) ?? 0;
  for (const entry of byArrival) {
    tries.set(entry.id, triesOf(entry.id) + 1);
    if (dead?.has(entry.id) && triesOf(entry.id) <= dead.tries) continue;
    // An answer can cross the client's hanging up. The request then comes again.
    const timedOut = timeout !== undefined &&
      (entry.status === HUNG_UP || entry !== latest.get(entry.id));
    if (timedOut) {
      refused[intervalOf(entry)]!++;
    } else if (entry.status === 200) {
      accepted[intervalOf(entry)]!++;
      served.add(entry.id);
    } else if (entry.status === 429 || entry.status === 503) {
      refused[intervalOf(entry)]!++;
    }
  }
  return {
    server,
    client,
    requests,
    ideal,
    time: Math.max(...reports.map(({ time }) => time)),
    lag: Math.max(...reports.map(({ lag }) => lag)),
    unfinished: requests - sum(reports.map(endedOf)),
    lost: errors.length + answered.filter((id) => !served.has(id)).length,
    early: dead && givenUp.filter((id) => triesOf(id) < dead.tries).length,
    share: reports.length > 1
      ? leastShare(requests, reports, byArrival)
      : undefined,
    error: errors[0],
    accepted,
    refused,
  };
}

/** A run's time over the ideal. */
export function ratioOf({ time, ideal }: Cell): number {
  return time / ideal;
}

/** Refusals for 100 requests. Only those that ended count, if it was cut off. */
export function refusalsOf({ refused, requests, unfinished }: Cell): number {
  return 100 * sum(refused) / Math.max(1, requests - unfinished);
}

/** The time over the ideal, or how far a run had come when it was cut off. */
export function formatTime(cell: Cell): string {
  if (cell.unfinished === 0) return ratioOf(cell).toFixed(2);
  const done = Math.floor(100 * (1 - cell.unfinished / cell.requests));
  return `cut off at ${done}%`;
}

export function formatRefusals(cell: Cell): string {
  const refusals = refusalsOf(cell);
  return refusals.toFixed(refusals > 0 && refusals < 10 ? 1 : 0);
}

/** What only some rows measure, in words. */
export function notesOf({ early, share }: Cell): string[] {
  return [
    ...early ? [`${early} given up early`] : [],
    ...share === undefined ? [] : [`share ${share.toFixed(2)}`],
  ];
}

/** The targets of `server` that a run misses, in words. */
export function missesOf(cell: Cell, { target }: Server): string[] {
  const { time, refusals = Infinity } = target;
  return [
    (cell.unfinished > 0 || ratioOf(cell) > time) && `time over ${time}`,
    refusalsOf(cell) > refusals && `refusals over ${refusals}`,
    cell.lost > 0 && "requests lost",
    !!cell.early && "dead URLs given up early",
  ].filter((miss) => miss !== false);
}

export function findCell(
  cells: readonly Cell[],
  server: string,
  client: string,
): Cell | undefined {
  return cells.find((cell) => cell.server === server && cell.client === client);
}

/** `fresh`, and the cells of `saved` that it has not measured again. */
export function merge(saved: Results, fresh: Results): Results {
  const kept = saved.cells
    .filter(({ server, client }) => !findCell(fresh.cells, server, client));
  return {
    machine: [...new Set([saved.machine, fresh.machine])].join(" and "),
    versions: [...new Set([...saved.versions, ...fresh.versions])],
    cells: [...kept, ...fresh.cells],
  };
}
