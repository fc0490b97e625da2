import { execFile } from "node:child_process";
import type { Command } from "../scripts/lib/runtimes.ts";
import type { Cell, Gap } from "./results.ts";
import type { Order } from "./worker.ts";

/** One contender of one row: its name, and the process that measures it. */
export interface Entry {
  readonly name: string;
  readonly command: Command;
  readonly order: Order;
}

/** How to measure. */
export interface Method {
  /** Processes for each contender. */
  readonly rounds: number;
  /** After how many ms a process is stopped. */
  readonly cutoff: number;
  /** The copy of @std/async that was named, which then has to load. */
  readonly std: string | undefined;
  /** Stops the run. */
  readonly signal: AbortSignal;
}

/** A run of this many ms evens out the noise by itself, and is not repeated. */
const LONG_RUN = 1500;

const UNRESOLVED = /^Cannot load @std\/async/;

function runWorker(
  { command: [program, ...args], order }: Entry,
  { cutoff, std, signal }: Method,
): Promise<number | Gap> {
  return new Promise((resolve, reject) => {
    execFile(
      program,
      [...args, JSON.stringify(order)],
      // A worker that is busy with microtasks would not see a gentler signal.
      { timeout: cutoff, killSignal: "SIGKILL", signal },
      (error, stdout, stderr) => {
        const figure = parseFloat(stdout);
        if (signal.aborted) reject(signal.reason);
        else if (Number.isFinite(figure)) resolve(figure);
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
 * Measures the contenders of one row. They take turns, so that a busy moment
 * of the machine falls on one round of each and not on every round of one.
 */
export async function measureCells(
  entries: Entry[],
  method: Method,
): Promise<Record<string, Cell>> {
  const cells: Record<string, Cell> = {};
  const finished = new Set<Entry>();
  for (let round = 0; round < method.rounds; round++) {
    for (const entry of entries) {
      if (finished.has(entry)) continue;
      const started = performance.now();
      const result = await runWorker(entry, method);
      const earlier = cells[entry.name] as number[] | undefined;
      if (typeof result === "number") {
        cells[entry.name] = [...earlier ?? [], result];
        // A figure may be bytes, so the clock has to agree.
        const run = Math.min(result, performance.now() - started);
        if (run > LONG_RUN) finished.add(entry);
      } else {
        cells[entry.name] = result;
        finished.add(entry);
      }
    }
  }
  return cells;
}

/** Runs the contenders of one row all at once, for their results alone. */
export async function checkCells(
  entries: Entry[],
  method: Method,
): Promise<Record<string, Cell>> {
  const cells = await Promise.all(
    entries.map((entry) => measureCells([entry], method)),
  );
  return Object.assign({}, ...cells);
}
