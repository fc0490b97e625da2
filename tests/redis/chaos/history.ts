// What happened in a run. Times are those of `Date.now()`, which every process
// shares with Redis.
import { appendFileSync, openSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** One call to a limiter, as far as it got. */
export interface Call {
  process: string;
  /** The entry of `LIMITS`, and the name in Redis. */
  limit: string;
  name: string;
  method: "run" | "acquire" | "tryAcquire";
  /** Its weight, in the limit's `unit`, and what `actualWeight` then said. */
  weight: number;
  actual?: number;
  askedAt: number;
  startedAt?: number;
  token?: number;
  /** The last time at which the signal of its slot had not aborted. */
  heldAt?: number;
  endedAt?: number;
  /** What it rejected with, other than its own abort, a lost lease or a full line. */
  error?: string;
}

/** A call of `pauseFor`. */
export interface Pause {
  name: string;
  ms: number;
  askedAt: number;
  confirmedAt: number;
}

/** What was done to a process, or to Redis if it names none. */
export interface Fault {
  kind: string;
  process?: string;
  from: number;
  to: number;
}

/** How many calls of weight 1 a name let through, once all was quiet. */
export interface Audit {
  limit: string;
  name: string;
  room: number;
}

export interface History {
  calls: Call[];
  pauses: Pause[];
  faults: Fault[];
  audits: Audit[];
  endedAt: number;
}

type Recorded = Pick<History, "calls" | "pauses" | "faults">;

/** Writes the part of one process. Nothing is buffered, so a kill loses nothing. */
export class Recorder {
  readonly #file: number;
  #entries = 0;

  constructor(folder: string, process: string) {
    this.#file = openSync(join(folder, `${process}.jsonl`), "a");
  }

  /** Adds an entry to a list, and gives a function that adds fields to it. */
  add<List extends keyof Recorded>(list: List, entry: Recorded[List][number]) {
    const id = ++this.#entries;
    const write = (fields: Partial<Recorded[List][number]>) =>
      appendFileSync(this.#file, JSON.stringify([list, id, fields]) + "\n");
    write(entry);
    return write;
  }
}

/** What all the recorders of a folder have written. */
export function readRecords(folder: string): Recorded {
  const recorded = { calls: [], pauses: [], faults: [] };
  for (const file of readdirSync(folder)) {
    if (!file.endsWith(".jsonl")) continue;
    const entries = new Map<number, object>();
    const lines = readFileSync(join(folder, file), "utf8").split("\n");
    for (const line of lines.slice(0, -1)) {
      const [list, id, fields] = JSON.parse(line);
      if (entries.has(id)) Object.assign(entries.get(id)!, fields);
      else recorded[list].push(entries.set(id, fields).get(id));
    }
  }
  return recorded;
}
