// Measures the Redis limiters, on servers of its own. `--help` lists the options.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { loadavg } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { checkInteger } from "../../_internal/check.ts";
import { install } from "../../scripts/lib/install.js";
import { read, ROOT } from "../../scripts/lib/project.ts";
import { deno } from "../../scripts/lib/runtimes.ts";
import {
  describeMachine,
  describePackage,
  describePackages,
} from "../environment.ts";
import { measureContention } from "./contention.ts";
import { measureFleet } from "./fleet.ts";
import { measureBurst, measureNames } from "./scale.ts";
import { WORKLOADS } from "./workloads.ts";

const PAGE = "docs/redis.md";
const TABLES = /(?<=<!-- bench:start -->)[^]*(?=<!-- bench:end -->)/;
const PARTS = ["slots", "rate", "burst", "names", "fleet"];
const USAGE = `Usage: node scripts/run.js bench/redis/main.ts [options] [parts]

The parts are ${PARTS.join(", ")}. The default is all of them.

  --rounds N  Runs of each contender, of which the median counts (default 5)
  --time MS   The length of a run (default 750)
  --write     Put the tables in ${PAGE}`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    time: { type: "string", default: "750" },
    write: { type: "boolean", default: false },
    help: { type: "boolean", short: "h", default: false },
  },
});
if (values.help) {
  console.log(USAGE);
  process.exit(0);
}
const [rounds, time] = [Number(values.rounds), Number(values.time)];
checkInteger("--rounds", rounds);
checkInteger("--time", time);
for (const part of positionals) {
  if (PARTS.includes(part)) continue;
  throw new RangeError(
    `A part must be one of ${PARTS.join(", ")}: got ${part}`,
  );
}
if (values.write && positionals.length > 0) {
  throw new RangeError("--write replaces every table, so it takes no parts");
}
if (values.write && !TABLES.test(read(PAGE))) {
  throw new Error(`${PAGE} has no markers to write the tables between`);
}
const parts = positionals.length > 0 ? positionals : PARTS;
install("bench/redis");

function describeMethod(load: number): string {
  const server = `${spawnSync("redis-server", ["--version"]).stdout}`;
  const versions = [
    `Node ${process.versions.node}`,
    `Redis ${server.match(/v=(\S+)/)![1]}`,
    describePackage(join(ROOT, "node_modules/ioredis")),
    describePackage(join(ROOT, "node_modules/redis")),
    ...describePackages("bench/redis"),
  ];
  return `Tables with peers give medians of ${rounds} interleaved runs of ` +
    `${time} ms, or of ${
      Math.min(rounds, 3)
    } where the title gives a length. ` +
    `The others are of one run. On ${describeMachine()}, with a load of ` +
    `${load.toFixed(1)} beforehand. ${versions.join(", ")}.`;
}

const method = describeMethod(loadavg()[0]!);
const workloads = WORKLOADS.filter(({ kind }) => parts.includes(kind));
const sections = workloads.length > 0
  ? await measureContention(workloads, rounds, time)
  : [];
if (parts.includes("burst")) sections.push(await measureBurst());

// Both mostly wait, so the fleet runs while the names are watched.
const fleet: string[] = [];
const runFleet = async () => {
  if (parts.includes("fleet")) fleet.push(await measureFleet());
};
if (parts.includes("names")) sections.push(await measureNames(runFleet));
else await runFleet();

console.log(method);
if (values.write) {
  const tables = [...sections, ...fleet, method].join("\n\n");
  const page = read(PAGE).replace(TABLES, () => `\n\n${tables}\n\n`);
  writeFileSync(join(ROOT, PAGE), page);
  deno("fmt", "--quiet", PAGE);
}
