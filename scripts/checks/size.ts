// Holds the size of what a user's bundler keeps, minified and gzipped.
import { bundleSize } from "../lib/bundle_size.ts";
import { report } from "../lib/report.ts";

/** Bytes at most, for each import from the root. */
const BUDGETS: Record<string, number> = {
  "{ delay }": 2_000,
  "{ map }": 5_000,
  "{ Semaphore }": 5_300,
  "{ TaskQueue }": 17_000,
  "{ Policy }": 29_300,
  "{ createFetch }": 36_200,
  "*": 60_000,
};

for (const [names, budget] of Object.entries(BUDGETS)) {
  const size = bundleSize(names);
  console.log(`${names.padEnd(16)} ${size} of ${budget} bytes`);
  if (size > budget) report(`${names} is ${size - budget} bytes too large`);
}
