// Holds the size of what a user's bundler keeps, minified and gzipped.
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { ROOT } from "../lib/project.ts";
import { report } from "../lib/report.ts";

/** Bytes at most, for each import from the root. */
const BUDGETS = {
  "{ delay }": 2_000,
  "{ Semaphore }": 4_000,
  "{ map }": 5_000,
  "*": 36_000,
};

for (const [names, budget] of Object.entries(BUDGETS)) {
  const { outputFiles } = buildSync({
    stdin: { contents: `export ${names} from "./mod.ts";`, resolveDir: ROOT },
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    write: false,
  });
  const size = gzipSync(outputFiles[0]!.contents, { level: 9 }).length;
  console.log(`${names.padEnd(14)} ${size} of ${budget} bytes`);
  if (size > budget) report(`${names} is ${size - budget} bytes too large`);
}
