// Runs the tests:
//
//   npm test -- [--runtime <name>] [--all] [--filter <text>] [paths]
//
// Named test.ts, it would be taken for a test by `deno test`.
import { rmSync, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, relative, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { install } from "./lib/install.js";
import { CLIENTS, isTest, ROOT, walk } from "./lib/project.ts";
import {
  binary,
  BUN_PATHS,
  type Command,
  OFFLINE,
  run,
  RUNTIMES,
  script,
} from "./lib/runtimes.ts";
import { runLanes, runSteps, type Step } from "./lib/steps.ts";

const BRIDGE = "tests/adapters/bridge.ts";

/**
 * Tests whose outcome does not depend on the runtime that starts them. The others
 * leave them to Deno, unless they are given `--all`, a filter or a path.
 */
const SAME_EVERYWHERE = [
  "tests/adaptive/",
  "tests/browser/",
  "tests/models/",
  "tests/workerd/",
];

/**
 * Tests of real sockets and processes. They mostly wait, and a long delay can
 * fail them, so the other tests run beside them at a lower priority.
 */
const REAL_TIME = [
  "examples/",
  "sync/fetch/",
  "sync/redis/",
  "tests/browser/",
  "tests/clients/",
  "tests/differential/",
  "tests/redis/",
];

/** These take half a minute each, so they start first where we set the order. */
const LONGEST = [
  "examples/main_test.ts",
  "sync/redis/rate_limiter_faults_test.ts",
];

const CORES = availableParallelism();

/** How many files of REAL_TIME run at once. More would delay one another. */
const REAL_TIME_JOBS = Math.ceil(1.5 * CORES);

/** The files that start with one of `prefixes`, and the others. */
function split(files: string[], prefixes: string[]): [string[], string[]] {
  const matches = (file: string) =>
    prefixes.some((prefix) => file.startsWith(prefix));
  return [files.filter(matches), files.filter((file) => !matches(file))];
}

/** Deals files into at most `count` parts. */
function deal(files: string[], count: number): string[][] {
  return Array.from(
    { length: Math.min(files.length, count) },
    (_, part) => files.filter((_, index) => index % count === part),
  );
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runtime: { type: "string", default: "deno" },
    all: { type: "boolean" },
    filter: { type: "string", default: "" },
    // Deno then leaves its raw data in coverage/, for scripts/coverage.ts.
    coverage: { type: "boolean" },
  },
});

const runtime = RUNTIMES.find((name) => name === values.runtime);
if (!runtime) {
  throw new RangeError(
    `--runtime must be one of ${RUNTIMES.join(", ")}: got ${values.runtime}`,
  );
}

let files = (positionals.length > 0 ? positionals : [ROOT])
  .map((path) => relative(ROOT, resolve(path)))
  .flatMap((path) => statSync(join(ROOT, path)).isFile() ? path : walk(path))
  .filter(isTest);
const isChosen = values.all || values.filter || positionals.length > 0;
if (runtime !== "deno" && !isChosen) {
  [, files] = split(files, SAME_EVERYWHERE);
  console.log(`Left to Deno, without --all: ${SAME_EVERYWHERE.join(" ")}`);
}
if (files.length === 0) throw new Error("Found no _test.ts file");
if (files.some((file) => file.startsWith(CLIENTS))) install(CLIENTS);

const [realTime, others] = split(files, REAL_TIME);
const isLong = process.env.WEFT_MODEL_RUNS || process.env.WEFT_CHAOS;
const common = { cwd: ROOT, verbose: true, ...isLong && { timeout: 0 } };
console.log(`Test files to run on ${runtime}: ${files.length}`);

if (runtime === "deno") {
  const deno = binary("deno");
  const filter = values.filter ? [`--filter=${values.filter}`] : [];
  const flags = ["-A", "--no-check", "--parallel", ...OFFLINE, ...filter];
  if (values.coverage) {
    // Not `--clean`, with which one process could remove the data of the other.
    rmSync(join(ROOT, "coverage"), { recursive: true, force: true });
    flags.push("--coverage=coverage", "--coverage-raw-data-only");
  }
  const test = (files: string[], jobs: number) => ({
    command: [deno, "test", ...flags, ...files] as Command,
    env: { DENO_JOBS: String(jobs), ...process.env },
  });
  const typeTests = files.filter((file) => file.endsWith("_types_test.ts"));
  const check: Command = [deno, "check", "--quiet", ...OFFLINE, ...typeTests];

  if (realTime.length === 0 || others.length === 0) {
    // One process will do, and can show its output as it comes.
    if (typeTests.length > 0) run(check);
    const { command, env } = test(files, REAL_TIME_JOBS);
    run(command, { env });
  } else {
    const steps: Step[] = [
      { title: "Tests in real time", ...test(realTime, REAL_TIME_JOBS) },
      { title: "Other tests", ...test(others, CORES), nice: true },
    ];
    if (typeTests.length > 0) {
      steps.push({ title: "Type tests", command: check, nice: true });
    }
    await runSteps(steps.map((step) => ({ ...common, ...step })), steps.length);
  }
} else {
  const command: Command = runtime === "bun"
    ? [binary("bun"), "test", BUN_PATHS, `./${BRIDGE}`]
    : script(runtime, BRIDGE);
  const stepsOf = (title: string, parts: string[][], nice = false) =>
    parts.map((files, index): Step => {
      const WEFT_TESTS = JSON.stringify({ files, filter: values.filter });
      return {
        ...common,
        title: `${title}, part ${index + 1} of ${parts.length}`,
        command,
        env: { ...process.env, WEFT_TESTS },
        nice,
      };
    });
  const [longest, shorter] = split(realTime, LONGEST);
  // More parts than jobs, so that one slow part does not leave the others idle.
  const parts = [
    ...longest.map((file) => [file]),
    ...deal(shorter, 2 * REAL_TIME_JOBS),
  ];
  await runLanes({
    steps: stepsOf("Tests in real time", parts),
    concurrency: REAL_TIME_JOBS,
  }, {
    steps: stepsOf("Other tests", deal(others, CORES), realTime.length > 0),
    concurrency: CORES,
  });
}
