// Measures one contender in one row, and prints the samples. `main.ts` starts a
// process of this for each, with an `Order` as its argument.
import { writeSync } from "node:fs";
import process from "node:process";
import { setImmediate as nextTurn } from "node:timers/promises";
import { inspect } from "node:util";
import { contendersOf, type Job, type Run } from "./row.ts";
import { ROWS } from "./rows/mod.ts";
import { takeSamples } from "./sampling.ts";

/** What a worker is to measure. */
export interface Order {
  row: string;
  contender: string;
  size: number;
  rehearsals: number;
  /** The least length of a sample, in ms. */
  time: number;
  /** Counts the processor time of all threads, in place of the time that passes. */
  cpu: boolean;
  origin: string;
}

const order: Order = JSON.parse(process.argv[2]!);
const row = ROWS.find(({ id }) => id === order.row)!;

// deno-lint-ignore require-await -- users' tasks are async functions
const double = async (item: number) => item * 2;

/** A job of `size`, and the check of what a run makes of it. */
function prepare(size: number, work: Job["work"] = double) {
  const items = Array.from({ length: size }, (_, item) => item);
  const expected = row.expected(size);
  return {
    job: { size, items, work, origin: order.origin },
    check(result: unknown): void {
      const right = typeof expected === "number"
        ? result === expected
        : Array.isArray(result) && result.length === expected.length &&
          expected.every((value, index) => result[index] === value);
      if (!right) throw new Error(`Wrong result: ${`${result}`.slice(0, 60)}`);
    },
  };
}

function cpuTime(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Samples of the time of one run, in ms. */
async function measureTime(run: Run): Promise<number[]> {
  const { job, check } = prepare(order.size);
  for (let i = 0; i < order.rehearsals; i++) check(await run(job));
  const clock = order.cpu ? cpuTime : () => performance.now();
  return takeSamples(async () => {
    const start = clock();
    const result = await run(job);
    // On the clock, for runtimes put off some of their collecting until then.
    await nextTurn();
    const time = clock() - start;
    check(result);
    return time;
  }, order.time);
}

async function heapInUse(): Promise<number> {
  const { Bun, gc } = globalThis as {
    Bun?: { gc(synchronously: boolean): void };
    gc?: () => void;
  };
  for (let pass = 0; pass < 2; pass++) {
    await nextTurn();
    if (Bun) Bun.gc(true);
    else gc!();
  }
  return process.memoryUsage().heapUsed;
}

/** The bytes held for each item while the running tasks block the rest. */
async function measureMemory(run: Run): Promise<number[]> {
  let open!: () => void;
  const gate = new Promise<void>((resolve) => open = resolve);
  const { job, check } = prepare(order.size, (n) => gate.then(() => n * 2));
  const before = await heapInUse();
  const result = run(job);
  const held = await heapInUse() - before;
  open();
  check(await result);
  return [held / order.size];
}

/** Fails unless the contender runs exactly `limit` slow tasks at once. */
async function checkLimit(run: Run, limit: number): Promise<void> {
  let running = 0;
  let peak = 0;
  const { job, check } = prepare(2 * limit, async (item) => {
    peak = Math.max(peak, ++running);
    await nextTurn();
    running--;
    return item * 2;
  });
  check(await run(job));
  if (peak !== limit) throw new Error(`Ran ${peak} at once, not ${limit}`);
}

// @std/async needs this, and Node 20 lacks it.
if (order.contender === "@std/async") {
  Promise.withResolvers ??= <T>() => {
    let resolve!: (value: T | PromiseLike<T>) => void;
    let reject!: (reason: unknown) => void;
    const promise = new Promise<T>((onValue, onError) => {
      resolve = onValue;
      reject = onError;
    });
    return { promise, resolve, reject };
  };
}

async function load(): Promise<Run> {
  try {
    return await contendersOf(row)[order.contender]!();
  } catch (error) {
    writeSync(2, `Cannot load ${order.contender}\n`);
    throw error;
  }
}

try {
  const run = await load();
  const samples = await (row.memory ? measureMemory : measureTime)(run);
  // Last, because a second kind of task would change how the first is compiled.
  if (row.limit) await checkLimit(run, row.limit);
  writeSync(1, `${JSON.stringify(samples)}\n`);
  // Some peers leave their timers running.
  process.exit(0);
} catch (error) {
  writeSync(2, `${inspect(error)}\n`);
  process.exit(1);
}
