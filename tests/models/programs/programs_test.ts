// Exports in combination: random programs, checked against the contract.
//
// `WEFT_MODEL_RUNS=100000` runs more programs, and `WEFT_MODEL_SEED=7` runs the
// program of that seed alone. A failure shows the smallest program that the
// shrinker could find, and what happened in it.

import process from "node:process";
import { assertEquals } from "@std/assert";
import { TASKS } from "../../contract/table.ts";
import { watchRejections } from "../../support/rejections.ts";
import { modelRuns } from "../support.ts";
import { COMBINATORS } from "./combinators.ts";
import { generate } from "./generate.ts";
import { interpret } from "./interpret.ts";
import { formatFailure, shrink } from "./report.ts";

/** About three seconds' worth. */
const USUAL_RUNS = 1500;

function seeds() {
  const seed = process.env.WEFT_MODEL_SEED;
  if (!seed) {
    return Array.from({ length: modelRuns(USUAL_RUNS) }, (_, i) => i + 1);
  }
  if (/^\d+$/.test(seed)) return [Number(seed)];
  throw new RangeError(`WEFT_MODEL_SEED must be an integer: got ${seed}`);
}

Deno.test("exports keep the contract in random combinations", async () => {
  using rejections = watchRejections();
  const run = (program) => interpret(program, rejections.reasons);
  // Later violations may only follow from the first, so that alone counts.
  const brokenBy = async (program) =>
    (await run(program)).violations[0]?.invariant;

  const failures = new Map();
  for (const seed of seeds()) {
    const invariant = await brokenBy(generate(seed));
    if (!invariant) continue;
    if (!failures.has(invariant)) failures.set(invariant, []);
    failures.get(invariant).push(seed);
  }

  const reports = [];
  for (const [invariant, failed] of failures) {
    const program = await shrink(
      generate(failed[0]),
      async (simpler) => await brokenBy(simpler) === invariant,
    );
    reports.push(
      `"${invariant}" fails in ${failed.length} programs: seeds ${
        failed.slice(0, 8).join(", ")
      }.`,
      `To replay: WEFT_MODEL_SEED=${
        failed[0]
      } npm test -- tests/models/programs`,
      `${formatFailure(program, await run(program), invariant)}\n`,
    );
  }
  if (reports.length > 0) throw new Error(`\n${reports.join("\n")}`);
});

Deno.test("every export that runs a task has a combinator", () => {
  const exportsOf = (table) =>
    Object.keys(table).map((name) => name.split(" ")[0]);
  const covered = exportsOf(COMBINATORS);
  assertEquals(exportsOf(TASKS).filter((name) => !covered.includes(name)), []);
});
