import { table } from "../tables.ts";

/** A cell of a table: plain text, or a {@linkcode judged} figure. */
export type Cell = string | { text: string; isMet: boolean };

export function format(value: number): string {
  return Number.isNaN(value)
    ? "none"
    : value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

/** A figure that has a target. The printed table marks it if it misses that. */
export function judged(text: string, isMet: boolean): Cell {
  return { text, isMet };
}

const plain = (cell: Cell) => typeof cell === "string" ? cell : cell.text;

const marked = (cell: Cell) =>
  typeof cell === "string" || cell.isMet
    ? plain(cell)
    : `**${cell.text} missed**`;

/**
 * Gives a table under its title, for the manual. It is printed at once, for a whole
 * run takes minutes. Only the print marks what missed its target, and has the
 * `baselines`: the rows that ours are held against.
 */
export function section(
  title: string,
  heads: string[],
  rows: Cell[][],
  baselines: Cell[][],
): string {
  const render = (rows: Cell[][], show: (cell: Cell) => string) =>
    `**${title}**\n\n${
      table(["", ...heads], 1, rows.map((row) => row.map(show)))
    }`;
  console.log(`${render([...rows, ...baselines], marked)}\n`);
  return render(rows, plain);
}
