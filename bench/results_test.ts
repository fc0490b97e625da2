import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { isWorthRepeating } from "./measure.ts";
import { fillReadme } from "./pages.ts";
import { formatComparison, formatTargets } from "./print.ts";
import { absentIfFailed, type Cell, growthOf, ratiosOf } from "./results.ts";
import { BARE, OURS } from "./row.ts";
import { mapRow } from "./rows/map.ts";
import { ROWS } from "./rows/mod.ts";
import { replaceTables } from "./tables.ts";

const EMPTY = {
  machine: "",
  runtimes: { node: "Node 20.1.0" },
  packages: [],
  time: 1,
  cutoff: 1,
  sizes: {},
};

function ratios(cells: Record<string, Cell>, scale = 1) {
  return ratiosOf(mapRow, { row: mapRow.id, runtime: "node", scale, cells });
}

const cells = {
  [OURS]: [9, 6, 1],
  "neo-async": [3, 5, 2],
  "p-map": [20],
  "bluebird": { kind: "cut off" as const },
  [BARE]: [1.5],
};

Deno.test("ratiosOf() divides by the best peer that counts and has a figure", () => {
  assertEquals(ratios(cells), [
    { peer: "neo-async", value: 2, target: 1, missed: true, floor: 0.5 },
    { peer: "p-map", value: 0.3, target: 0.4, missed: false, floor: 0.075 },
  ]);
});

Deno.test("ratiosOf() sets no target at another size", () => {
  assertEquals(ratios(cells, 10), [
    {
      peer: "neo-async",
      value: 2,
      target: undefined,
      missed: false,
      floor: 0.5,
    },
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
    ...EMPTY,
    outcomes: [
      outcome("map", [11, 30, 5], [10]),
      outcome("queue", [12], [10, 20, 9], 10),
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

Deno.test("replaceTables() finds a pair of markers by its name", () => {
  const pair = (name: string) =>
    `<!-- bench:start ${name} -->${name}<!-- bench:end -->`;
  const written = replaceTables(pair("a") + pair("b") + pair("c"), "new", "b");
  assertEquals(written.replace(/<!--.*?-->|\s/g, ""), "anewc");
});

Deno.test("growthOf() compares the cost of one item at two sizes", () => {
  const at = (scale: number, ms: number) => (
    { row: "map", runtime: "node", scale, cells: { [OURS]: [ms] } }
  );
  const results = { outcomes: [at(1, 2)] };
  assertEquals(growthOf(results, mapRow, at(10, 30), OURS), 1.5);
  assertEquals(growthOf(results, mapRow, at(10, 30), "p-map"), undefined);
});

Deno.test("formatTargets() lists each miss, and says if the bare loop shares it", () => {
  const outcomes = [
    { row: "map", runtime: "node", scale: 1, cells },
    { row: "map", runtime: "bun", scale: 1, cells: { ...cells, [BARE]: [4] } },
  ];
  assertEquals(formatTargets(ROWS, { ...EMPTY, outcomes }), [
    "2 of 4 targets met.",
    "  map on node: 2.00 to neo-async, target 1: MISSED",
    "  map on bun: 2.00 to neo-async, target 1: MISSED, as by the bare loop (1.33)",
  ]);
});

Deno.test("isWorthRepeating() picks the contenders that a ratio depends on", () => {
  const pick = (cells: Record<string, Cell>) =>
    Object.keys(cells)
      .filter((name) => isWorthRepeating(mapRow, cells, name, [OURS]));
  const needed = [OURS, "neo-async", "p-map"];
  assertEquals(pick(cells), needed);
  assertEquals(pick({ ...cells, bluebird: [9] }), needed);
  assertEquals(pick({ ...cells, bluebird: [3.5] }), [...needed, "bluebird"]);
});

Deno.test("fillReadme() writes our ratio to each peer, and the sizes", () => {
  const cells = { [OURS]: [1], cockatiel: [4] };
  const outcomes = [{ row: "policy-read", runtime: "node", scale: 1, cells }];
  const written = fillReadme(
    "<!-- bench:start speed --><!-- bench:end -->",
    ROWS,
    { ...EMPTY, sizes: { delay: 1654 }, outcomes },
  );
  assertStringIncludes(written, "| cockatiel | 0.25 |");
  assertStringIncludes(written, "`delay` 1.65 kB");
});
