// Measures `createFetch` and its peers against servers whose limits they are not
// told. `npm run bench:fetch -- --help` lists the options, and docs/fetch.md
// gives the method.
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { map } from "../../iter/map.ts";
import { install, readJson } from "../../scripts/lib/install.js";
import { read, ROOT } from "../../scripts/lib/project.ts";
import { describeMachine, describePackages } from "../environment.ts";
import { drawChart } from "./chart.ts";
import { OUR_CLIENT } from "./clients.ts";
import { idealPlan } from "./ideal.ts";
import { describeNginx } from "./nginx.ts";
import { type Options, parseOptions, USAGE } from "./options.ts";
import { formatTable, writeSection } from "./page.ts";
import { formatCell, formatTrace, formatVerdicts } from "./print.ts";
import { type Cell, findCell, merge, type Results } from "./results.ts";
import { run } from "./run.ts";
import { MOVING_STEPS, SERVERS } from "./servers.ts";

const PAGE = "docs/fetch.md";
const CHART = "adaptive.svg";

function isIncomplete({ lost, unfinished, early = 0 }: Cell): boolean {
  return lost + unfinished + early > 0;
}

async function measure(
  { jobs, parallel, smoke, trace }: Options,
  signal: AbortSignal,
): Promise<Results> {
  install("bench/fetch");
  const usesNginx = jobs.some(({ server }) => server.program.name === "nginx");
  const versions = [
    `Node ${process.versions.node}`,
    ...usesNginx ? [describeNginx()] : [],
    ...describePackages("bench/fetch"),
  ];
  const cells = await map(jobs, async (job, _, { signal }) => {
    const cell = await run(job, signal);
    // The figures of a smoke run are noise.
    if (!smoke || isIncomplete(cell)) console.log(formatCell(cell));
    if (trace) console.log(formatTrace(cell));
    return cell;
  }, { concurrency: parallel, signal });
  return { machine: describeMachine(), versions, cells };
}

/** Saved results, less the runs against a server that has changed since. */
function load(file: string): Results {
  const results: Results = readJson(file);
  const ideals = new Map(
    SERVERS.map((
      server,
    ) => [server.id, idealPlan(server, server.requests).time]),
  );
  const cells = results.cells.filter((c) => c.ideal === ideals.get(c.server));
  const stale = results.cells.length - cells.length;
  if (stale > 0) {
    console.log(`Left out ${stale} runs whose server has changed.`);
  }
  return { ...results, cells };
}

function write(results: Results): void {
  const moving = findCell(results.cells, "moving", OUR_CLIENT.id);
  if (moving) {
    writeFileSync(join(ROOT, "docs", CHART), drawChart(moving, MOVING_STEPS));
  }
  if (!existsSync(join(ROOT, PAGE))) {
    return console.log(`There is no ${PAGE} to write the figures into.`);
  }
  const page = writeSection(read(PAGE), results, moving && CHART);
  writeFileSync(join(ROOT, PAGE), page);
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

  const saved = options.load ? load(options.load) : undefined;
  const fresh = options.jobs.length > 0
    ? await measure(options, signal)
    : undefined;
  const results = saved && fresh ? merge(saved, fresh) : (saved ?? fresh)!;
  const { cells } = results;
  if (options.smoke) {
    const whole = cells.filter((cell) => !isIncomplete(cell)).length;
    console.log(`${whole} of ${cells.length} runs got every answer.`);
    return whole === cells.length ? 0 : 1;
  }

  if (options.save) writeFileSync(options.save, JSON.stringify(results));
  console.log("\nTime over the ideal / refusals for 100 requests / lost\n");
  console.log([formatTable(cells), ...formatVerdicts(cells)].join("\n\n"));
  if (options.write) write(results);
  // A missed time is a figure to publish, but a request that we drop is a fault.
  const ours = cells.filter(({ client }) => client === OUR_CLIENT.id);
  return ours.some(isIncomplete) ? 1 : 0;
}

// The runs stop their processes and remove their files before this one ends.
const interrupt = new AbortController();
for (const name of ["SIGINT", "SIGTERM"]) {
  process.once(name, () => interrupt.abort());
}
try {
  process.exitCode = await main(interrupt.signal);
} catch (error) {
  if (!interrupt.signal.aborted) throw error;
  process.exitCode = 130;
}
