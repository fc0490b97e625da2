// Markdown tables, and their place in a page.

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

/**
 * `page` with `tables` in place of what stood between its markers. A page with
 * several pairs names each, as in `<!-- bench:start size -->`.
 */
export function replaceTables(
  page: string,
  tables: string,
  name?: string,
): string {
  const marker = name ? START.replace(" -->", ` ${name} -->`) : START;
  const start = page.indexOf(marker);
  const end = page.indexOf(END, start);
  if (start < 0 || end < 0) {
    throw new Error(`Cannot place the tables: no ${marker} and ${END}`);
  }
  return [
    page.slice(0, start) + marker,
    "<!-- deno-fmt-ignore-start -->",
    tables,
    "<!-- deno-fmt-ignore-end -->",
    page.slice(end),
  ].join("\n\n");
}
