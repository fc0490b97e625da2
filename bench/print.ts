import {
  figureOf,
  formatCell,
  formatRatio,
  type Outcome,
  ratiosOf,
  ratioToBaseline,
  type Results,
  TOLERANCE,
} from "./results.ts";
import type { Row } from "./row.ts";

/** One outcome as lines for a terminal. `+n%` is each cell's slowest process. */
export function formatOutcome(
  row: Row,
  outcome: Outcome,
  { runtimes, baseline }: Results,
): string {
  const runtime = runtimes[outcome.runtime];
  const scale = outcome.scale === 1 ? "" : ` ×${outcome.scale}`;
  const lines = [
    `${row.id}${scale} on ${runtime}: ${row.title.replaceAll("`", "")}`,
  ];
  for (const [name, cell] of Object.entries(outcome.cells)) {
    let line = formatCell(row, cell).padStart(14);
    if (Array.isArray(cell) && cell.length > 1) {
      const spread = Math.max(...cell) / figureOf(cell)! - 1;
      line += ` +${Math.round(100 * spread)}%`;
    }
    lines.push(`${line.padEnd(20)} ${name}`);
    if (!Array.isArray(cell) && cell.detail) {
      lines.push(cell.detail.replace(/^/gm, " ".repeat(23)));
    }
  }
  for (const { peer, value, target, missed } of ratiosOf(row, outcome)) {
    const verdict = target === undefined
      ? ""
      : `, target ${target}: ${missed ? "MISSED" : "met"}`;
    lines.push(`  ratio ${formatRatio(value)} to ${peer}${verdict}`);
  }
  const ratio = ratioToBaseline(outcome, baseline);
  if (ratio !== undefined) {
    const verdict = ratio > TOLERANCE ? ": SLOWER" : "";
    lines.push(`  ratio ${formatRatio(ratio)} to ${baseline}${verdict}`);
  }
  return `${lines.join("\n")}\n`;
}

/** The summary's lines on the commit of `--against`. None without one. */
export function formatComparison({ outcomes, baseline }: Results): string[] {
  if (baseline === undefined) return [];
  const slower: string[] = [];
  const skipped: string[] = [];
  for (const outcome of outcomes) {
    const { row, scale, runtime, cells } = outcome;
    const place = `${row}${scale === 1 ? "" : ` ×${scale}`} on ${runtime}`;
    const ratio = ratioToBaseline(outcome, baseline);
    if (ratio === undefined) {
      const cell = cells[baseline]!;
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
