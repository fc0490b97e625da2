// Runs the tests: npm test -- [--runtime <name>] [--filter <text>] [paths]
// Named test.ts, it would be taken for a test by `deno test`.
import { statSync } from "node:fs";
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
  deno,
  OFFLINE,
  RUNTIMES,
  script,
} from "./lib/runtimes.ts";
import { runSteps } from "./lib/steps.ts";

const BRIDGE = "tests/adapters/bridge.ts";

/** Files run at once. Half of the suite's time is spent waiting on real timers. */
const JOBS = 2 * availableParallelism();

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runtime: { type: "string", default: "deno" },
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

const files = (positionals.length > 0 ? positionals : [ROOT])
  .map((path) => relative(ROOT, resolve(path)))
  .flatMap((path) => statSync(join(ROOT, path)).isFile() ? path : walk(path))
  .filter(isTest);
if (files.length === 0) throw new Error("Found no _test.ts file");
if (files.some((file) => file.startsWith(CLIENTS))) install(CLIENTS);

if (runtime === "deno") {
  const typeTests = files.filter((file) => file.endsWith("_types_test.ts"));
  if (typeTests.length > 0) deno("check", "--quiet", ...OFFLINE, ...typeTests);
  const filter = values.filter ? [`--filter=${values.filter}`] : [];
  const flags = ["-A", "--no-check", "--parallel", ...OFFLINE, ...filter];
  if (values.coverage) {
    flags.push("--clean", "--coverage=coverage", "--coverage-raw-data-only");
  }
  process.env.DENO_JOBS ??= String(JOBS);
  deno("test", ...flags, ...files);
} else {
  const command: Command = runtime === "bun"
    ? [binary("bun"), "test", BUN_PATHS, `./${BRIDGE}`]
    : script(runtime, BRIDGE);
  // More parts than jobs, so that one slow part does not leave the others idle.
  const parts = Math.min(files.length, 3 * JOBS);
  const steps = Array.from({ length: parts }, (_, part) => {
    const WEFT_TESTS = JSON.stringify({
      files: files.filter((_, index) => index % parts === part),
      filter: values.filter,
    });
    return {
      title: `Part ${part + 1} of ${parts}`,
      command,
      cwd: ROOT,
      env: { ...process.env, WEFT_TESTS },
      verbose: true,
    };
  });
  await runSteps(steps, JOBS);
}
