// Measures all that the options ask for, in rounds.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { bundleSize } from "../scripts/lib/bundle_size.ts";
import { binary, type Runtime } from "../scripts/lib/runtimes.ts";
import { startApi } from "./api.ts";
import {
  describeMachine,
  describePackage,
  describePackages,
} from "./environment.ts";
import { type Entry, isWorthRepeating, runWorker } from "./measure.ts";
import type { Options } from "./options.ts";
import { absentIfFailed, type Outcome, type Results } from "./results.ts";
import { OURS, type Row } from "./row.ts";
import { createStage, workerCommand } from "./stage.ts";

/** The imports whose bundles are weighed. */
const IMPORTS = ["delay", "Semaphore", "map", "TaskQueue", "createFetch", "*"];

/** One row on one runtime at one size, and who runs it. */
interface Trial {
  readonly row: Row;
  readonly outcome: Outcome;
  readonly entries: Entry[];
}

function describeRuntime(runtime: Runtime): string {
  const output = execFileSync(binary(runtime), ["--version"]).toString();
  const name = runtime.replace("-latest", "");
  return `${name[0]!.toUpperCase()}${name.slice(1)} ${/[\d.]+/.exec(output)}`;
}

/** The results of a run that has measured no row yet. */
export function emptyResults(options: Options): Results {
  const { time, cutoff, std, against } = options;
  return {
    machine: describeMachine(),
    runtimes: Object.fromEntries(
      options.runtimes.map((runtime) => [runtime, describeRuntime(runtime)]),
    ),
    packages: [
      ...std ? [describePackage(std)] : [],
      ...describePackages("bench"),
    ],
    time,
    cutoff,
    sizes: Object.fromEntries(
      (options.save ? IMPORTS : []).map((name) => [
        name,
        bundleSize(name === "*" ? name : `{ ${name} }`),
      ]),
    ),
    baseline: against && `${OURS} at ${against}`,
    outcomes: [],
  };
}

function planTrials(
  options: Options,
  origin: string,
  stage: string,
  baseline: { name: string; stage: string } | undefined,
): Trial[] {
  const trialOf = (row: Row, runtime: Runtime, scale: number): Trial => {
    const size = Math.ceil(row.size * scale);
    const { time, cpu, smoke } = options;
    const rehearsals = smoke ? 0 : Math.floor((row.rehearsals ?? 0) / scale);
    const entry = (name: string, stage: string, contender = name) => ({
      name,
      command: workerCommand(stage, runtime),
      order: { row: row.id, contender, size, rehearsals, time, cpu, origin },
    });
    const entries = options.contendersIn(row, scale)
      .map((name) => entry(name, stage));
    // Straight after ours, so that both meet the machine in the same state.
    if (baseline && options.compares(row, scale)) {
      entries.splice(1, 0, entry(baseline.name, baseline.stage, OURS));
    }
    const outcome = { row: row.id, runtime, scale, cells: {} };
    return { row, entries, outcome };
  };
  return options.scales.flatMap((scale) =>
    options.rows.flatMap((row) =>
      options.runtimes.map((runtime) => trialOf(row, runtime, scale))
    )
  ).filter(({ entries }) => entries.length > 0);
}

/**
 * Fills in `results`. The first round measures everything, and the others add
 * samples where a ratio depends on them. Each goes through all the rows, so that
 * a busy minute of the machine falls on one round of a row and not on all.
 *
 * @param onProgress Is called whenever `results` has grown.
 */
export async function measureAll(
  options: Options,
  results: Results,
  signal: AbortSignal,
  onProgress: (round: number, outcome: Outcome) => void,
): Promise<void> {
  const { std, against, cutoff } = options;
  const stage = createStage(std);
  const baseline = against
    ? { name: results.baseline!, stage: createStage(std, against) }
    : undefined;
  const ours = baseline ? [OURS, baseline.name] : [OURS];

  async function measure({ cells }: Outcome, entry: Entry): Promise<void> {
    const { name } = entry;
    const cell = await runWorker(entry, { cutoff, std, signal });
    const earlier = cells[name] as number[] | undefined;
    if (Array.isArray(cell)) cells[name] = [...earlier ?? [], ...cell];
    else cells[name] = name === baseline?.name ? absentIfFailed(cell) : cell;
  }

  const { origin, close } = await startApi();
  try {
    const trials = planTrials(options, origin, stage, baseline);
    for (const { outcome, entries } of trials) {
      // A smoke run wants results and no figures, so they need not take turns.
      if (options.smoke) {
        await Promise.all(entries.map((entry) => measure(outcome, entry)));
      } else for (const entry of entries) await measure(outcome, entry);
      results.outcomes.push(outcome);
      onProgress(1, outcome);
      for (const { command, order } of options.keep ? entries : []) {
        console.log(`${command.join(" ")} '${JSON.stringify(order)}'\n`);
      }
    }

    const repeated = trials.filter(({ outcome }) =>
      outcome.scale === options.scales[0]
    );
    for (let round = 2; round <= options.rounds; round++) {
      for (const { row, outcome, entries } of repeated) {
        if (performance.now() > options.minutes * 60_000) return;
        const chosen = entries.filter(({ name }) =>
          isWorthRepeating(row, outcome.cells, name, ours)
        );
        for (const entry of chosen) await measure(outcome, entry);
        onProgress(round, outcome);
      }
    }
  } finally {
    close();
    if (!options.keep) {
      rmSync(stage, { recursive: true });
      if (baseline) rmSync(baseline.stage, { recursive: true });
    }
  }
}
