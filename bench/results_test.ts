import { assertEquals, assertThrows } from "@std/assert";
import { formatComparison } from "./print.ts";
import { absentIfFailed, type Cell, ratiosOf } from "./results.ts";
import { OURS } from "./row.ts";
import { mapRow } from "./rows/map.ts";
import { replaceTables } from "./tables.ts";

function ratios(cells: Record<string, Cell>, scale = 1) {
  return ratiosOf(mapRow, { row: mapRow.id, runtime: "node", scale, cells });
}

const cells = {
  [OURS]: [9, 6],
  "neo-async": [3, 5],
  "p-map": [20],
  "bluebird": { kind: "cut off" as const },
  [Object.keys(mapRow.others!)[0]!]: [1],
};

Deno.test("ratiosOf() divides by the best peer that counts and has a figure", () => {
  assertEquals(ratios(cells), [
    { peer: "neo-async", value: 2, target: 1.5, missed: true },
    { peer: "p-map", value: 0.3, target: 0.4, missed: false },
  ]);
});

Deno.test("ratiosOf() sets no target at another size", () => {
  assertEquals(ratios(cells, 10), [
    { peer: "neo-async", value: 2, target: undefined, missed: false },
  ]);
});

Deno.test("ratiosOf() gives nothing without a figure on each side", () => {
  assertEquals(ratios({ ...cells, [OURS]: { kind: "failed" } }), []);
  assertEquals(ratios({ [OURS]: [1] }), []);
});

Deno.test("ratiosOf() does not count the baseline as a peer", () => {
  assertEquals(ratios({ ...cells, [`${OURS} at abc`]: [1] }), ratios(cells));
});

Deno.test("absentIfFailed() turns only a failure into an absence", () => {
  const message = "TypeError: hedge is not a function";
  const detail = `Cannot load ${OURS}\n${message}\n    at ours (calls.js:1:1)`;
  assertEquals(absentIfFailed({ kind: "failed", detail }), {
    kind: "absent",
    detail: message,
  });
  assertEquals(absentIfFailed({ kind: "cut off" }), { kind: "cut off" });
  assertEquals(absentIfFailed([1]), [1]);
});

Deno.test("formatComparison() lists the rows over 10% slower, and those with no ratio", () => {
  const outcome = (row: string, ours: Cell, old: Cell, scale = 1) => (
    { row, runtime: "node", scale, cells: { [OURS]: ours, old } }
  );
  const results = {
    machine: "",
    runtimes: {},
    packages: [],
    cutoff: 1,
    outcomes: [
      outcome("map", [11, 30], [10]),
      outcome("queue", [12], [10, 20], 10),
      outcome("http", [1], { kind: "absent" }),
    ],
  };
  assertEquals(formatComparison(results), []);
  assertEquals(formatComparison({ ...results, baseline: "old" }), [
    "More than 10% slower than old: queue ×10 on node (1.20).",
    "Not compared: http on node (absent).",
  ]);
});

Deno.test("replaceTables() changes only what is between the markers", () => {
  const page = "a\n<!-- bench:start -->\n<!-- bench:end -->\nb";
  const written = replaceTables(page, "new");
  assertEquals(replaceTables(replaceTables(page, "old"), "new"), written);
  assertEquals(written.replace(/<!--.*?-->|\s/g, ""), "anewb");
  assertThrows(() => replaceTables("a", "new"), Error, "bench:start");
});
