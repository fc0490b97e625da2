import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import type { Runtime } from "../scripts/lib/runtimes.ts";
import { pick, positive } from "./arguments.ts";
import { contendersOf, OURS, type Row } from "./row.ts";
import { ROWS } from "./rows/mod.ts";
import { resolveCommit } from "./stage.ts";

/** Relative to the root, where git ignores it. */
const LAST_RUN = "tmp/bench.json";

/** The runtimes, in the order of the columns. */
const RUNTIMES: Runtime[] = ["node", "node-latest", "deno", "bun"];

export const USAGE = `Usage: npm run bench -- [options]

  --row <ids>          Only these rows (lists are separated by commas)
  --runtime <names>    Of ${RUNTIMES.join(", ")} (default: all)
  --contender <names>  Only those whose name contains one of these; "ours"
  --against <commit>   Also run our rows on the library of that commit
  --scale <factors>    Multiples of each row's size, for every contender
                       (default: 1; without --row also 10, for ours and the
                       rows with keys)
  --rounds <count>     Processes for us and our closest peers (default: 3)
  --minutes <limit>    Repeat nothing once the run has taken this long
  --time <ms>          The least length of a sample (default: 70)
  --cutoff <ms>        When a process is stopped (default: 30000)
  --cpu                Count processor time, which a busy machine disturbs less
  --std <directory>    An npm package of @std/async (default: $WEFT_BENCH_STD)
  --smoke              Only check that all of it runs, at tiny sizes
  --write              Write the figures into docs/ and the README
  --save <file>        Keep the results as JSON, as they come
                       (default with --write: ${LAST_RUN})
  --load <file>        Take saved results, and measure nothing
  --keep               Keep the build, and print each command, for a profiler

Rows: ${ROWS.map(({ id }) => id).join(", ")}`;

/** Reads the command line. Throws, with a message for the user, on a mistake. */
export function parseOptions(args: string[]) {
  const text = { type: "string" } as const;
  const flag = { type: "boolean", default: false } as const;
  const { values } = parseArgs({
    args,
    options: {
      row: text,
      runtime: text,
      contender: text,
      against: text,
      scale: text,
      rounds: text,
      minutes: text,
      time: text,
      cutoff: text,
      std: text,
      save: text,
      load: text,
      cpu: flag,
      smoke: flag,
      write: flag,
      keep: flag,
      help: flag,
    },
  });
  const { cpu, smoke, write, save, load, keep, help } = values;
  if (smoke && (write || save)) {
    throw new TypeError("--smoke measures nothing to --write or --save");
  }
  if (cpu && write) throw new TypeError("--cpu measures nothing to --write");
  const std = values.std ?? (process.env.WEFT_BENCH_STD || undefined);
  if (std !== undefined && !existsSync(join(std, "package.json"))) {
    throw new TypeError(`--std must hold a package.json: got "${std}"`);
  }

  const against = values.against && resolveCommit(values.against);
  if (values.against !== undefined && !against) {
    throw new TypeError(
      `--against must name a commit: got "${values.against}"`,
    );
  }

  const rows = pick("row", values.row, ROWS, (row, id) => row.id === id);
  const contenders = pick(
    "contender",
    values.contender,
    rows.flatMap((row) => Object.keys(contendersOf(row))),
    (name, part) => name.includes(part === "ours" ? OURS : part),
  );
  // A commit is compared with ours, so ours has to run.
  if (against) contenders.push(OURS);
  const scales = values.scale ?? (smoke ? "0.01" : values.row ? "1" : "1,10");
  const rounds = values.rounds ?? (smoke ? "1" : "3");
  const cutoff = values.cutoff ?? "30000";
  // Larger sizes are there to show our growth: some peers would take minutes.
  const compares = (row: Row, scale: number) =>
    scale <= 1 || values.scale !== undefined || row.comparesAtScale === true;
  return {
    rows,
    contendersIn: (row: Row, scale: number) =>
      Object.keys(contendersOf(row)).filter((name) =>
        contenders.includes(name) && (name === OURS || compares(row, scale))
      ),
    compares,
    runtimes: pick("runtime", values.runtime, RUNTIMES, (a, b) => a === b),
    scales: scales.split(",").map((scale) => positive("scale", scale)),
    rounds: Math.ceil(positive("rounds", rounds)),
    minutes: values.minutes ? positive("minutes", values.minutes) : Infinity,
    time: positive("time", values.time ?? (smoke ? "1" : "70")),
    cutoff: Math.ceil(positive("cutoff", cutoff)),
    against,
    std: std && resolve(std),
    cpu,
    smoke,
    write,
    save: save ?? (write && !load ? LAST_RUN : undefined),
    load,
    keep,
    help,
  };
}

/** What the command line asks for. */
export type Options = ReturnType<typeof parseOptions>;
