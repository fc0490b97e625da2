// Pushes a million operations through each long-lived object and stream, and
// fails if the heap grows or the work slows down:
//
//   npm run soak -- [--short] [names]
//
// `--short` checks memory alone, over fewer operations.
import { getEventListeners } from "node:events";
import process from "node:process";
import { parseArgs } from "node:util";
import { setFlagsFromString } from "node:v8";
import { retained } from "../support/retained.ts";
import { objects } from "./objects.ts";
import { streams } from "./streams.ts";
import { CANCELLED, FAILURE, WAVE, type Workload } from "./workload.ts";

/** The 5 MB that 900,000 operations may add: less than one pointer for each. */
const BYTES_PER_OPERATION = 5e6 / 900_000;
/** How much dearer a late operation may be than an early one, in CPU time. */
const MAX_SLOWDOWN = 2;

const { values: { short }, positionals } = parseArgs({
  allowPositionals: true,
  options: { short: { type: "boolean" } },
});
const [EARLY, TOTAL] = short ? [10_000, 100_000] : [100_000, 1_000_000];

// Otherwise V8 drops the code of earlier subjects, which would hide a leak.
setFlagsFromString("--no-flush-bytecode");

const subjects = { ...objects, ...streams };
const names = positionals.length > 0 ? positionals : Object.keys(subjects);
const { signal } = new AbortController();

/** Runs operations in waves, and cancels one in ten just after its start. */
async function push(workload: Workload, from: number, to: number) {
  const tally = { fulfilled: 0, failed: 0, cancelled: 0 };
  const onValue = () => tally.fulfilled++;
  const onError = (error: Error) => {
    if (error === FAILURE) tally.failed++;
    else if (error === CANCELLED || workload.allows?.(error)) tally.cancelled++;
    else throw error;
  };
  const lasting = { signal };
  for (let n = from; n < to;) {
    const controller = new AbortController();
    const doomed = { signal: controller.signal };
    const wave = Array.from({ length: WAVE }, () => {
      const outcome = workload.operate(n, n++ % 10 === 5 ? doomed : lasting);
      return Promise.resolve(outcome).then(onValue, onError);
    });
    controller.abort(CANCELLED);
    await Promise.all([...wave, workload.unblock?.()]);
  }
  return tally;
}

/**
 * The least of several readings. One collection leaves what weak references let
 * go, and a single reading may count some 200 kB that are free.
 */
async function weighHeap(): Promise<number> {
  let least = Infinity;
  for (let i = 0; i < 6; i++) {
    await retained([]);
    least = Math.min(least, process.memoryUsage().heapUsed);
  }
  return least;
}

/** Pushes operations, and then weighs the heap while the subject is still alive. */
async function measure(workload: Workload, from: number, to: number) {
  const before = process.cpuUsage();
  const tally = await push(workload, from, to);
  const { user, system } = process.cpuUsage(before);
  await workload.quiesce?.();
  const heapUsed = await weighHeap();
  return { ...tally, heapUsed, cost: (user + system) / (to - from) };
}

function print(name: string, ...cells: (string | number)[]): void {
  const columns = cells.map((cell) => String(cell).padStart(11));
  console.log(name.padEnd(28) + columns.join(""));
}

const allowance = (TOTAL - EARLY) * BYTES_PER_OPERATION;
const kB = (bytes: number) => Math.round(bytes / 1000);
console.log(
  `From operation ${EARLY} to ${TOTAL}, the heap may grow by ${
    kB(allowance)
  } kB.`,
);
const timeColumns = short ? [] : ["µs early", "µs late"];
print("", "fulfilled", "failed", "cancelled", "growth kB", ...timeColumns);

const faults = [];
for (const name of names) {
  const subject = subjects[name];
  if (!subject) throw new RangeError(`There is no subject named "${name}"`);
  const workload = subject(signal);
  const early = await measure(workload, 0, EARLY);
  const late = await measure(workload, EARLY, TOTAL);
  await workload.close?.();

  const growth = late.heapUsed - early.heapUsed;
  const costs = short ? [] : [early.cost.toFixed(2), late.cost.toFixed(2)];
  print(
    name,
    late.fulfilled,
    late.failed,
    late.cancelled,
    kB(growth),
    ...costs,
  );
  if (late.fulfilled === 0) faults.push(`${name}: nothing succeeded`);
  if (growth > allowance) faults.push(`${name}: the heap grew`);
  if (!short && late.cost > early.cost * MAX_SLOWDOWN) {
    faults.push(`${name}: the operations slowed down`);
  }
  if (getEventListeners(signal, "abort").length > 0) {
    faults.push(`${name}: a listener is left on the signal`);
  }
}

for (const fault of faults) console.error(fault);
if (faults.length > 0) process.exitCode = 1;
