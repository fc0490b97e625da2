import { execFile } from "node:child_process";
import type { Command } from "../scripts/lib/runtimes.ts";
import { type Cell, figureOf } from "./results.ts";
import type { Row } from "./row.ts";
import type { Order } from "./worker.ts";

/** One contender of one row: its name, and the process that measures it. */
export interface Entry {
  readonly name: string;
  readonly command: Command;
  readonly order: Order;
}

/** How to measure. */
export interface Method {
  /** After how many ms a process is stopped. */
  readonly cutoff: number;
  /** The copy of @std/async that was named, which then has to load. */
  readonly std: string | undefined;
  /** Stops the run. */
  readonly signal: AbortSignal;
}

/** A run of this many ms evens out the noise by itself, and is not repeated. */
const LONG_RUN = 500;

/** A peer that is within this factor of the best may turn out to be the best. */
const CLOSE = 1.25;

const UNRESOLVED = /^Cannot load @std\/async/;

/** Measures a contender in a new process. */
export function runWorker(
  { command: [program, ...args], order }: Entry,
  { cutoff, std, signal }: Method,
): Promise<Cell> {
  return new Promise((resolve, reject) => {
    execFile(
      program,
      [...args, JSON.stringify(order)],
      // A worker that is busy with microtasks would not see a gentler signal.
      { timeout: cutoff, killSignal: "SIGKILL", signal },
      (error, stdout, stderr) => {
        if (signal.aborted) reject(signal.reason);
        else if (/^\[.*\]\n$/.test(stdout)) resolve(JSON.parse(stdout));
        else if (error?.killed) resolve({ kind: "cut off" });
        else if (!std && UNRESOLVED.test(stderr)) {
          resolve({ kind: "not resolved" });
        } else {
          const detail = stderr.trim() || error?.message || "It never ended";
          resolve({ kind: "failed", detail });
        }
      },
    );
  });
}

/**
 * Whether more samples of `name` could change a ratio. `ours` are the names
 * under which this library runs.
 */
export function isWorthRepeating(
  row: Row,
  cells: Record<string, Cell>,
  name: string,
  ours: string[],
): boolean {
  const figure = figureOf(cells[name]);
  if (figure === undefined || row.memory || figure > LONG_RUN) return false;
  if (ours.includes(name) || name === row.peerTarget?.peer) return true;
  return name in row.peers &&
    Object.keys(row.peers).every((peer) =>
      figure <= CLOSE * (figureOf(cells[peer]) ?? Infinity)
    );
}
