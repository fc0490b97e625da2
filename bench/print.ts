import {
  figureOf,
  formatCell,
  formatRatio,
  type Outcome,
  ratiosOf,
} from "./results.ts";
import type { Row } from "./row.ts";

/** One outcome as lines for a terminal. `+n%` is each cell's slowest process. */
export function formatOutcome(
  row: Row,
  outcome: Outcome,
  runtime: string,
): string {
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
  return `${lines.join("\n")}\n`;
}
