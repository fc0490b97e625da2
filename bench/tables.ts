import {
  formatCell,
  formatRatio,
  type Outcome,
  ratiosOf,
  type Results,
} from "./results.ts";
import { contendersOf, OURS, type Row } from "./row.ts";

/** The markers between which a page holds measured figures. */
export const START = "<!-- bench:start -->";
export const END = "<!-- bench:end -->";

/** A Markdown table. Columns after the first `labels` are aligned right. */
export function table(
  head: string[],
  labels: number,
  body: string[][],
): string {
  const rule = head.map((_, column) => column < labels ? "---" : "--:");
  return [head, rule, ...body].map((line) => `| ${line.join(" | ")} |`)
    .join("\n");
}

function ratioCell(row: Row, outcome: Outcome | undefined): string {
  if (!outcome) return "";
  const ratios = ratiosOf(row, outcome).map(({ value, missed }) =>
    missed ? `**${formatRatio(value)} missed**` : formatRatio(value)
  );
  if (ratios.length > 1) return `${ratios[0]} (${ratios[1]})`;
  if (ratios.length > 0) return ratios[0]!;
  const ours = outcome.cells[OURS];
  if (ours && !Array.isArray(ours)) return `ours ${ours.kind}`;
  const gaps = Object.keys(row.peers).flatMap((peer) => {
    const cell = outcome.cells[peer];
    return cell && !Array.isArray(cell) ? [cell.kind] : [];
  });
  return gaps.length > 0 ? `peers ${[...new Set(gaps)].join(" or ")}` : "";
}

function targetCell({ target, peerTarget }: Row): string {
  if (!peerTarget) return `${target ?? ""}`;
  return `${target} (${peerTarget.target} of ${peerTarget.peer})`;
}

/** The results as Markdown: where they are from, the ratios, every figure. */
export function formatTables(
  all: readonly Row[],
  results: Results,
  chart: string,
): string {
  const { outcomes } = results;
  const rows = all.filter(({ id }) => outcomes.some(({ row }) => row === id));
  const columns = [...new Set(outcomes.map(({ scale }) => scale))]
    .flatMap((scale) =>
      Object.entries(results.runtimes).map(([runtime, name]) => ({
        head: name.replace(/\..*/, "") + (scale === 1 ? "" : `, ×${scale}`),
        of: (row: Row) =>
          outcomes.find((outcome) =>
            outcome.row === row.id && outcome.runtime === runtime &&
            outcome.scale === scale
          ),
      }))
    );
  const heads = columns.map(({ head }) => head);

  const ratios = rows.map((row) => [
    row.title,
    targetCell(row),
    ...columns.map(({ of }) => ratioCell(row, of(row))),
  ]);
  const figures = rows.flatMap((row) =>
    Object.keys(contendersOf(row)).map((name) => [
      name === OURS ? `\`${row.id}\`` : "",
      name === OURS ? `**${name}**` : name,
      ...columns.map(({ of }) => {
        const cell = of(row)?.cells[name];
        return cell ? formatCell(row, cell) : "";
      }),
    ])
  );

  return [
    `Measured on ${results.machine}, with ${
      Object.values(results.runtimes).join(", ")
    }.`,
    `![Our figure divided by the best peer's, for each workload and runtime](${chart})`,
    "### Ratios",
    "Our figure divided by the best peer's. Below 1, we are ahead.",
    table(["Workload", "Target", ...heads], 2, ratios),
    "### Figures",
    `The time of one whole run, or the bytes for one task. A process was cut off after ${
      results.cutoff / 1000
    } s.`,
    table(["Row", "Contender", ...heads], 2, figures),
    `Versions: ${results.packages.join(", ")}.`,
  ].join("\n\n");
}

/** `page` with `tables` in place of what stood between its markers. */
export function replaceTables(page: string, tables: string): string {
  const start = page.indexOf(START);
  const end = page.indexOf(END, start);
  if (start < 0 || end < 0) {
    throw new Error(`Cannot place the tables: no ${START} and ${END}`);
  }
  return [
    page.slice(0, start) + START,
    "<!-- deno-fmt-ignore-start -->",
    tables,
    "<!-- deno-fmt-ignore-end -->",
    page.slice(end),
  ].join("\n\n");
}
