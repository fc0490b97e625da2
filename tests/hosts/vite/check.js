import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";

// A second file would be Vite's stand-in for a module of Node's.
const [bundle, ...others] = readdirSync("dist/assets");
assert.deepEqual(others, []);

await import(`./dist/assets/${bundle}`);
assert.deepEqual(globalThis.outcome, { doubled: [2, 4, 6], isOneCopy: true });

const code = readFileSync(`dist/assets/${bundle}`, "utf8");
assert.match(code, /DeadlineError/);
assert.doesNotMatch(
  code,
  /CircuitOpenError/,
  "What is not imported is left out",
);
