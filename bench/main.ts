// The benchmark. `npm run bench -- --help` lists the options, and
// docs/performance.md gives the method.
import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { readJson, ROOT } from "../scripts/lib/install.js";
import { binary, type Runtime } from "../scripts/lib/runtimes.ts";
import { startApi } from "./api.ts";
import { drawChart } from "./chart.ts";
import {
  describeMachine,
  describePackage,
  describePackages,
} from "./environment.ts";
import { checkCells, measureCells } from "./measure.ts";
import { type Options, parseOptions, USAGE } from "./options.ts";
import { formatComparison, formatOutcome } from "./print.ts";
import {
  absentIfFailed,
  type Outcome,
  ratiosOf,
  type Results,
} from "./results.ts";
import { OURS } from "./row.ts";
import { ROWS } from "./rows/mod.ts";
import { createStage, workerCommand } from "./stage.ts";
import { formatTables, replaceTables } from "./tables.ts";

const PAGE = join(ROOT, "docs", "performance.md");
const CHART = "performance.svg";

function describeRuntime(runtime: Runtime): string {
  const output = execFileSync(binary(runtime), ["--version"]).toString();
  const name = runtime.replace("-latest", "");
  return `${name[0]!.toUpperCase()}${name.slice(1)} ${/[\d.]+/.exec(output)}`;
}

async function measureAll(
  options: Options,
  signal: AbortSignal,
): Promise<Results> {
  const { time, cutoff, std, against } = options;
  const results: Results = {
    machine: describeMachine(),
    runtimes: Object.fromEntries(
      options.runtimes.map((runtime) => [runtime, describeRuntime(runtime)]),
    ),
    packages: [
      ...std ? [describePackage(std)] : [],
      ...describePackages("bench"),
    ],
    cutoff,
    baseline: against && `${OURS} at ${against}`,
    outcomes: [],
  };
  const plan = options.scales.flatMap((scale) =>
    options.rows.flatMap((row) =>
      options.runtimes.map((runtime) => ({ scale, row, runtime }))
    )
  );

  const run = options.smoke ? checkCells : measureCells;
  const stage = createStage(std);
  const baseline = against &&
    { name: results.baseline!, stage: createStage(std, against) };
  const { origin, close } = await startApi();
  try {
    for (const { scale, row, runtime } of plan) {
      const size = Math.ceil(row.size * scale);
      const entry = (name: string, stage: string, contender = name) => ({
        name,
        command: workerCommand(stage, runtime),
        order: { row: row.id, contender, size, time, origin },
      });
      const entries = options.contendersIn(row).map((name) =>
        entry(name, stage)
      );
      if (entries.length === 0) continue;
      // Straight after ours, so that both meet the machine in the same state.
      if (baseline) {
        entries.splice(1, 0, entry(baseline.name, baseline.stage, OURS));
      }
      const rounds = options.roundsAt(scale);
      const method = {
        rounds,
        cutoff: cutoff * (row.slowness ?? 1),
        std,
        signal,
      };
      const cells = await run(entries, method);
      if (baseline) {
        cells[baseline.name] = absentIfFailed(cells[baseline.name]!);
      }
      const outcome = { row: row.id, runtime, scale, cells };
      results.outcomes.push(outcome);
      if (!options.smoke || isBroken(outcome)) {
        console.log(formatOutcome(row, outcome, results));
      }
      for (const { command, order } of options.keep ? entries : []) {
        console.log(`${command.join(" ")} '${JSON.stringify(order)}'\n`);
      }
    }
  } finally {
    close();
    if (!options.keep) {
      rmSync(stage, { recursive: true });
      if (baseline) rmSync(baseline.stage, { recursive: true });
    }
  }
  return results;
}

/** Whether a contender failed, or we have no figure. */
function isBroken({ cells }: Outcome): boolean {
  return Object.entries(cells).some(([name, cell]) =>
    !Array.isArray(cell) && (cell.kind === "failed" || name === OURS)
  );
}

function summarize({ outcomes }: Results): string {
  const place = ({ row, runtime }: Outcome) => `${row} on ${runtime}`;
  const cells = outcomes.flatMap(({ cells }) => Object.values(cells))
    .filter((cell) => Array.isArray(cell) || cell.kind !== "absent");
  const judged = outcomes.flatMap((outcome) =>
    ratiosOf(ROWS.find(({ id }) => id === outcome.row)!, outcome)
      .filter(({ target }) => target !== undefined)
      .map(({ missed }) => ({ missed, outcome }))
  );
  const missed = judged.filter(({ missed }) => missed);
  const list = (label: string, outcomes: Outcome[]) =>
    outcomes.length > 0 &&
    `${label}: ${[...new Set(outcomes.map(place))].join(", ")}.`;
  return [
    `${
      cells.filter(Array.isArray).length
    } of ${cells.length} cells ran and gave the right result.`,
    cells.some((cell) => "kind" in cell && cell.kind === "not resolved") &&
    "@std/async was not resolved: see --std in docs/performance.md.",
    judged.length > 0 &&
    `${judged.length - missed.length} of ${judged.length} targets met.`,
    list("Missed", missed.map(({ outcome }) => outcome)),
    list("Broken", outcomes.filter(isBroken)),
  ].filter(Boolean).join("\n");
}

async function main(signal: AbortSignal): Promise<number> {
  let options: Options;
  try {
    options = parseOptions(process.argv.slice(2));
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    return 2;
  }
  if (options.help) {
    console.log(USAGE);
    return 0;
  }

  const results: Results = options.load
    ? readJson(options.load)
    : await measureAll(options, signal);
  console.log(summarize(results));
  // The figures of a smoke run are noise.
  if (!options.smoke) {
    for (const line of formatComparison(results)) console.log(line);
  }
  if (options.save) writeFileSync(options.save, JSON.stringify(results));
  if (options.write) {
    const tables = formatTables(ROWS, results, CHART);
    writeFileSync(PAGE, replaceTables(readFileSync(PAGE, "utf8"), tables));
    writeFileSync(join(PAGE, "..", CHART), drawChart(ROWS, results));
  }
  // A missed target is a figure to publish, not a fault of the run.
  return results.outcomes.some(isBroken) ? 1 : 0;
}

const interrupt = new AbortController();
process.once("SIGINT", () => interrupt.abort());
try {
  process.exitCode = await main(interrupt.signal);
} catch (error) {
  if (!interrupt.signal.aborted) throw error;
  process.exitCode = 130;
}
