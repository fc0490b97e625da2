import { assertEquals, assertThrows } from "@std/assert";
import { type Cell, ratiosOf } from "./results.ts";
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

Deno.test("replaceTables() changes only what is between the markers", () => {
  const page = "a\n<!-- bench:start -->\n<!-- bench:end -->\nb";
  const written = replaceTables(page, "new");
  assertEquals(replaceTables(replaceTables(page, "old"), "new"), written);
  assertEquals(written.replace(/<!--.*?-->|\s/g, ""), "anewb");
  assertThrows(() => replaceTables("a", "new"), Error, "bench:start");
});
