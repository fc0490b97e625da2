// What the benchmark says in a terminal. Its targets show only here.
import {
  formatCell,
  formatRatio,
  growthOf,
  isBroken,
  type Outcome,
  type Ratio,
  ratiosOf,
  ratioToBaseline,
  type Results,
  TOLERANCE,
} from "./results.ts";
import type { Row } from "./row.ts";

function placeOf({ row, scale, runtime }: Outcome): string {
  return `${row}${scale === 1 ? "" : ` ×${scale}`} on ${runtime}`;
}

function formatVerdict({ target, missed, floor }: Ratio): string {
  if (target === undefined) return "";
  const bare = missed && floor !== undefined && floor > target
    ? `, as by the bare loop (${formatRatio(floor)})`
    : "";
  return `, target ${target}: ${missed ? "MISSED" : "met"}${bare}`;
}

/** One outcome as lines for a terminal. */
export function formatOutcome(
  row: Row,
  outcome: Outcome,
  results: Results,
): string {
  const { baseline } = results;
  const lines = [`${placeOf(outcome)}: ${row.title.replaceAll("`", "")}`];
  for (const [name, cell] of Object.entries(outcome.cells)) {
    const growth = growthOf(results, row, outcome, name);
    const note = growth
      ? `: ${formatRatio(growth)} times the cost an item`
      : "";
    lines.push(`${formatCell(row, cell).padStart(18)}  ${name}${note}`);
    if (!Array.isArray(cell) && cell.detail) {
      lines.push(cell.detail.replace(/^/gm, " ".repeat(22)));
    }
  }
  for (const ratio of ratiosOf(row, outcome)) {
    const value = formatRatio(ratio.value);
    lines.push(`  ratio ${value} to ${ratio.peer}${formatVerdict(ratio)}`);
  }
  const ratio = ratioToBaseline(outcome, baseline);
  if (ratio !== undefined) {
    const verdict = ratio > TOLERANCE ? ": SLOWER" : "";
    lines.push(`  ratio ${formatRatio(ratio)} to ${baseline}${verdict}`);
  }
  return `${lines.join("\n")}\n`;
}

/** The summary's lines on what ran, and what did not. */
export function formatCoverage({ outcomes }: Results): string[] {
  const cells = outcomes.flatMap(({ cells }) => Object.values(cells))
    .filter((cell) => Array.isArray(cell) || cell.kind !== "absent");
  const ran = cells.filter(Array.isArray).length;
  const lines = [
    `${ran} of ${cells.length} cells ran and gave the right result.`,
  ];
  if (cells.some((cell) => "kind" in cell && cell.kind === "not resolved")) {
    lines.push("@std/async was not resolved: see docs/performance.md.");
  }
  const broken = outcomes.filter(isBroken).map(placeOf);
  if (broken.length > 0) lines.push(`Broken: ${broken.join(", ")}.`);
  return lines;
}

/** The summary's lines on the targets. None if no peer ran. */
export function formatTargets(
  rows: readonly Row[],
  { outcomes }: Results,
): string[] {
  const judged = outcomes.flatMap((outcome) =>
    ratiosOf(rows.find(({ id }) => id === outcome.row)!, outcome)
      .filter(({ target }) => target !== undefined)
      .map((ratio) => ({ ratio, outcome }))
  );
  if (judged.length === 0) return [];
  const misses = judged.filter(({ ratio }) => ratio.missed);
  return [
    `${judged.length - misses.length} of ${judged.length} targets met.`,
    ...misses.map(({ ratio, outcome }) =>
      `  ${placeOf(outcome)}: ${formatRatio(ratio.value)} to ${ratio.peer}` +
      formatVerdict(ratio)
    ),
  ];
}

/** The summary's lines on the commit of `--against`. None without one. */
export function formatComparison({ outcomes, baseline }: Results): string[] {
  if (baseline === undefined) return [];
  const slower: string[] = [];
  const skipped: string[] = [];
  for (const outcome of outcomes) {
    const cell = outcome.cells[baseline];
    if (cell === undefined) continue;
    const place = placeOf(outcome);
    const ratio = ratioToBaseline(outcome, baseline);
    if (ratio === undefined) {
      skipped.push(Array.isArray(cell) ? place : `${place} (${cell.kind})`);
    } else if (ratio > TOLERANCE) {
      slower.push(`${place} (${formatRatio(ratio)})`);
    }
  }
  const percent = Math.round(100 * (TOLERANCE - 1));
  const list = slower.join(", ") || "none";
  return [
    `More than ${percent}% slower than ${baseline}: ${list}.`,
    ...skipped.length > 0 ? [`Not compared: ${skipped.join(", ")}.`] : [],
  ];
}
