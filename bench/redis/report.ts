import { table } from "../tables.ts";

export function format(value: number): string {
  return Number.isNaN(value)
    ? "none"
    : value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

/** A figure that has a target, in bold if it misses that. */
export function judged(text: string, isMet: boolean): string {
  return isMet ? text : `**${text} missed**`;
}

/** A table under its title. It is printed too, for a whole run takes minutes. */
export function section(
  title: string,
  heads: string[],
  rows: string[][],
): string {
  const text = `**${title}**\n\n${table(["", ...heads], 1, rows)}`;
  console.log(`${text}\n`);
  return text;
}
