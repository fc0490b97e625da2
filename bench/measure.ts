import { execFile } from "node:child_process";
import type { Command } from "../scripts/lib/runtimes.ts";
import type { Cell, Gap } from "./results.ts";
import type { Order } from "./worker.ts";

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
  [program, ...args]: Command,
  order: Order,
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
  command: Command,
  orders: Order[],
  method: Method,
): Promise<Record<string, Cell>> {
  const cells: Record<string, Cell> = {};
  const finished = new Set<Order>();
  for (let round = 0; round < method.rounds; round++) {
    for (const order of orders) {
      if (finished.has(order)) continue;
      const started = performance.now();
      const result = await runWorker(command, order, method);
      const earlier = cells[order.contender] as number[] | undefined;
      if (typeof result === "number") {
        cells[order.contender] = [...earlier ?? [], result];
        // A figure may be bytes, so the clock has to agree.
        const run = Math.min(result, performance.now() - started);
        if (run > LONG_RUN) finished.add(order);
      } else {
        cells[order.contender] = result;
        finished.add(order);
      }
    }
  }
  return cells;
}

/** Runs the contenders of one row all at once, for their results alone. */
export async function checkCells(
  command: Command,
  orders: Order[],
  method: Method,
): Promise<Record<string, Cell>> {
  const cells = await Promise.all(
    orders.map((order) => measureCells(command, [order], method)),
  );
  return Object.assign({}, ...cells);
}
