// Runs the tests: npm test -- [--runtime <name>] [--filter <text>] [paths]
// Named test.ts, it would be taken for a test by `deno test`.
import { statSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { install } from "./lib/install.js";
import { CLIENTS, isTest, ROOT, walk } from "./lib/project.ts";
import {
  binary,
  BUN_PATHS,
  deno,
  OFFLINE,
  run,
  RUNTIMES,
  script,
} from "./lib/runtimes.ts";

const BRIDGE = "tests/adapters/bridge.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runtime: { type: "string", default: "deno" },
    filter: { type: "string", default: "" },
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
  deno("test", ...flags, ...files);
} else {
  process.env.WEFT_TESTS = JSON.stringify({ files, filter: values.filter });
  run(
    runtime === "bun"
      ? [binary("bun"), "test", BUN_PATHS, `./${BRIDGE}`]
      : script(runtime, BRIDGE),
  );
}
