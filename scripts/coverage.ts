// Runs the tests on Deno, and holds the coverage of the shipped code.
import { relative } from "node:path";
import { read, ROOT, shippedFiles } from "./lib/project.ts";
import { report } from "./lib/report.ts";
import { deno, run, script } from "./lib/runtimes.ts";

const MINIMUM = 98;

run([...script("node", "scripts/run_tests.ts"), "--coverage"]);
deno(
  "coverage",
  "--lcov",
  // The default would leave out latest.ts too.
  "--exclude=_test\\.ts$",
  "--output=coverage/lcov.info",
  "coverage",
);

const shipped = new Set(shippedFiles());
const records = read("coverage/lcov.info").split("end_of_record")
  .map((text) => ({
    file: relative(ROOT, text.match(/^SF:(.*)/m)?.[1] ?? "").replaceAll(
      "\\",
      "/",
    ),
    text,
  }))
  .filter(({ file }) => shipped.has(file));

// An lcov entry is `DA:line,hits` or `BRDA:line,block,branch,hits`.
for (const [metric, tag] of [["Line", "DA"], ["Branch", "BRDA"]]) {
  let total = 0;
  let missed = 0;
  for (const { file, text } of records) {
    const entries = [...text.matchAll(RegExp(`^${tag}:(\\d+).*,(.+)`, "gm"))];
    const misses = entries.filter(([, , hits]) => !Number(hits));
    total += entries.length;
    missed += misses.length;
    if (misses.length === 0) continue;
    console.log(`  ${file}: ${misses.map(([, line]) => line).join(" ")}`);
  }
  const percent = 100 * (1 - missed / total);
  console.log(`${metric} coverage: ${percent.toFixed(2)}% of ${total}`);
  if (!(percent >= MINIMUM)) report(`${metric} coverage is below ${MINIMUM}%`);
}
