import { formatRatio, ratiosOf, type Results } from "./results.ts";
import type { Row } from "./row.ts";
import { rect, text } from "./svg.ts";

const WIDTH = 900;
const LEFT = 430;
const RIGHT = WIDTH - 20;
const TOP = 76;
const BAR = 9;
const GAP = 10;
const TICKS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10];
/** Told apart with any kind of colour blindness. */
const COLORS = ["#0072b2", "#009e73", "#e69f00", "#cc79a7"];

/** Where a ratio lies on the logarithmic axis. */
function xOf(ratio: number): number {
  const [least, most] = [TICKS[0]!, TICKS.at(-1)!];
  const shown = Math.min(most, Math.max(least, ratio));
  const share = Math.log(shown / least) / Math.log(most / least);
  return Math.round(LEFT + 30 + share * (RIGHT - LEFT - 50));
}

/** Draws our ratio to the best peer in each row, as bars that start at 1. */
export function drawChart(rows: readonly Row[], results: Results): string {
  const runtimes = Object.keys(results.runtimes);
  const band = runtimes.length * BAR + GAP;
  const stripes: string[] = [];
  const marks: string[] = [];
  let y = TOP;

  for (const row of rows) {
    const outcomes = results.outcomes
      .filter((outcome) => outcome.row === row.id && outcome.scale === 1);
    if (outcomes.length === 0) continue;
    if ((y - TOP) / band % 2 === 0) {
      stripes.push(rect(0, y, WIDTH, band, "#f4f5f7"));
    }
    marks.push(
      text(12, y + band / 2 - 3, row.id, 'font-weight="bold"'),
      text(12, y + band / 2 + 12, row.title.replaceAll("`", "")),
    );
    for (const outcome of outcomes) {
      const index = runtimes.indexOf(outcome.runtime);
      const top = y + GAP / 2 + index * BAR;
      const ratio = ratiosOf(row, outcome)[0]?.value;
      const x = xOf(ratio ?? 1);
      const width = Math.abs(x - xOf(1));
      const ahead = ratio !== undefined && ratio < 1;
      marks.push(
        rect(Math.min(x, xOf(1)), top, width, BAR - 1, COLORS[index]!),
        // Across the axis from the bar, where there is always room.
        text(
          xOf(1) + (ahead ? 4 : -4),
          top + BAR - 2,
          ratio === undefined ? "no figure" : formatRatio(ratio),
          `font-size="9" text-anchor="${ahead ? "start" : "end"}"`,
        ),
      );
    }
    y += band;
  }

  const axis = TICKS.flatMap((tick) => [
    rect(xOf(tick), TOP, 1, y - TOP, tick === 1 ? "#222" : "#d5d8dc"),
    text(xOf(tick), TOP - 6, `${tick}`, 'text-anchor="middle"'),
  ]);
  const legend = Object.values(results.runtimes).flatMap((name, index) => [
    rect(12 + 120 * index, 37, 10, 10, COLORS[index]!),
    text(27 + 120 * index, 46, name),
  ]);
  const title =
    "Our time or memory ÷ the best peer's (left of 1: we are ahead)";
  return [
    "<!-- deno-fmt-ignore-file -->",
    `<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 ${WIDTH} ${
      y + GAP
    }" font-family="sans-serif" font-size="12" fill="#222">`,
    `<title>${title}</title>`,
    rect(0, 0, WIDTH, y + GAP, "#fff"),
    text(12, 24, title, 'font-size="15" font-weight="bold"'),
    ...legend,
    ...stripes,
    ...axis,
    ...marks,
    "</svg>\n",
  ].join("\n");
}
