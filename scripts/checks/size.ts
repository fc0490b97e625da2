// Holds the size of what a user's bundler keeps, minified and gzipped.
import { bundleSize } from "../lib/bundle_size.ts";
import { report } from "../lib/report.ts";

/**
 * Bytes at most, for each import from the root. An import that is over its budget
 * has a `ceiling`: it is shown as a miss, and fails the check if it grows past that.
 */
const BUDGETS: Record<string, { budget: number; ceiling?: number }> = {
  "{ delay }": { budget: 2_000 },
  "{ Semaphore }": { budget: 4_000, ceiling: 5_300 },
  "{ map }": { budget: 5_000 },
  "{ createFetch }": { budget: 18_000, ceiling: 30_000 },
  "*": { budget: 36_000, ceiling: 51_000 },
};

for (const [names, { budget, ceiling = budget }] of Object.entries(BUDGETS)) {
  const size = bundleSize(names);
  const verdict = size > budget ? ": MISSED" : "";
  console.log(`${names.padEnd(16)} ${size} of ${budget} bytes${verdict}`);
  if (size > ceiling) report(`${names} is ${size - ceiling} bytes too large`);
}
