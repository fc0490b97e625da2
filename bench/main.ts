// The benchmark. `npm run bench -- --help` lists the options, and
// docs/performance.md gives the method.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { readJson, ROOT } from "../scripts/lib/install.js";
import { drawChart } from "./chart.ts";
import { type Options, parseOptions, USAGE } from "./options.ts";
import { fillPage, fillReadme } from "./pages.ts";
import {
  formatComparison,
  formatCoverage,
  formatOutcome,
  formatTargets,
} from "./print.ts";
import { isBroken, type Results } from "./results.ts";
import { ROWS } from "./rows/mod.ts";
import { emptyResults, measureAll } from "./run.ts";

/** Replaces `file` in one step, so that a run that is killed leaves it whole. */
function save(file: string, results: Results): void {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${file}.new`, JSON.stringify(results));
  renameSync(`${file}.new`, file);
}

async function measure(
  options: Options,
  signal: AbortSignal,
): Promise<Results> {
  const results = emptyResults(options);
  let announced = "";
  await measureAll(options, results, signal, (round, { row, scale }) => {
    if (options.save) save(options.save, results);
    const step = `Round ${round}: ${row}${scale === 1 ? "" : ` ×${scale}`}`;
    if (options.smoke || step === announced) return;
    announced = step;
    console.error(`${(performance.now() / 60_000).toFixed(1)} min. ${step}`);
  });
  return results;
}

function print(results: Results, { smoke }: Options): void {
  for (const row of ROWS) {
    for (const outcome of results.outcomes) {
      if (outcome.row !== row.id || smoke && !isBroken(outcome)) continue;
      console.log(formatOutcome(row, outcome, results));
    }
  }
  const summary = formatCoverage(results);
  // The figures of a smoke run are noise.
  if (!smoke) {
    summary.push(...formatTargets(ROWS, results), ...formatComparison(results));
  }
  console.log(summary.join("\n"));
}

function write(results: Results): void {
  const rewrite = (file: string, fill: typeof fillPage) => {
    const path = join(ROOT, file);
    writeFileSync(path, fill(readFileSync(path, "utf8"), ROWS, results));
  };
  writeFileSync(join(ROOT, "docs/performance.svg"), drawChart(ROWS, results));
  rewrite("docs/performance.md", fillPage);
  rewrite("README.md", fillReadme);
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
    : await measure(options, signal);
  print(results, options);
  if (options.write) write(results);
  // A missed target is a figure to report, not a fault of the run.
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
