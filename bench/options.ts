import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { RUNTIMES } from "../scripts/lib/runtimes.ts";
import { pick, positive } from "./arguments.ts";
import { contendersOf, OURS, type Row } from "./row.ts";
import { ROWS } from "./rows/mod.ts";
import { resolveCommit } from "./stage.ts";

export const USAGE = `Usage: npm run bench -- [options]

  --row <ids>          Only these rows (lists are separated by commas)
  --runtime <names>    Of ${RUNTIMES.join(", ")} (default: node,deno,bun)
  --contender <names>  Only those whose name contains one of these; "ours"
  --against <commit>   Also run our rows on the library of that commit
  --scale <factors>    Multiples of each row's size (default: 1,10; with --row: 1)
  --rounds <count>     Processes for each contender (default: 3; 1 when scaled)
  --time <ms>          How long each process takes samples (default: 400)
  --cutoff <ms>        When a process is stopped (default: 8000)
  --std <directory>    An npm package of @std/async (default: $WEFT_BENCH_STD)
  --smoke              Only check that all of it runs, at tiny sizes
  --write              Write the tables and the chart into docs/
  --save <file>        Keep the results as JSON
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
      runtime: { ...text, default: "node,deno,bun" },
      contender: text,
      against: text,
      scale: text,
      rounds: text,
      time: text,
      cutoff: text,
      std: text,
      save: text,
      load: text,
      smoke: flag,
      write: flag,
      keep: flag,
      help: flag,
    },
  });
  const { smoke, write, save, load, keep, help } = values;
  if (smoke && (write || save)) {
    throw new TypeError("--smoke measures nothing to --write or --save");
  }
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
  const rounds = values.rounds && Math.ceil(positive("rounds", values.rounds));
  const cutoff = values.cutoff ?? (smoke ? "30000" : "8000");
  return {
    rows,
    contendersIn: (row: Row) =>
      Object.keys(contendersOf(row)).filter((name) =>
        contenders.includes(name)
      ),
    runtimes: pick("runtime", values.runtime, RUNTIMES, (a, b) => a === b),
    scales: scales.split(",").map((scale) => positive("scale", scale)),
    roundsAt: (scale: number) => rounds || (scale === 1 ? 3 : 1),
    time: positive("time", values.time ?? (smoke ? "2" : "400")),
    cutoff: Math.ceil(positive("cutoff", cutoff)),
    against,
    std: std && resolve(std),
    smoke,
    write,
    save,
    load,
    keep,
    help,
  };
}

/** What the command line asks for. */
export type Options = ReturnType<typeof parseOptions>;
