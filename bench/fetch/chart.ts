import { rect, text } from "../svg.ts";
import type { Step } from "./limits.ts";
import { type Cell, formatRefusals, formatTime, INTERVAL } from "./results.ts";

const [WIDTH, HEIGHT] = [800, 330];
const [LEFT, RIGHT, TOP, BOTTOM] = [48, WIDTH - 20, 92, HEIGHT - 34];
/** Told apart with any kind of colour blindness. */
const [ACCEPTED, REFUSED, INK] = ["#56a8dc", "#d55e00", "#222"];
const LIMIT_STYLE = `fill="none" stroke="${INK}" stroke-width="2"`;
/** The distance between labels, in requests a second and in milliseconds. */
const [RATE_TICK, TIME_TICK] = [25, 5000];

/** The multiples of `step` from 0 to `most`. */
function ticks(step: number, most: number): number[] {
  return Array.from(
    { length: Math.floor(most / step) + 1 },
    (_, n) => n * step,
  );
}

/**
 * Draws what the server saw of a run as bars, under the line of its limit. The
 * chart has a background of its own, so that it reads on a page of any colour.
 */
export function drawChart(cell: Cell, steps: readonly Step[]): string {
  const rateOf = (count: number) => count * 1000 / INTERVAL;
  const bars = cell.accepted.map((count, index) => ({
    from: index * INTERVAL,
    accepted: rateOf(count),
    sent: rateOf(count + cell.refused[index]!),
  }));
  const end = bars.length * INTERVAL;
  const highest = 1.05 * Math.max(
    ...bars.map(({ sent }) => sent),
    ...steps.map(({ perSecond }) => perSecond),
  );
  const x = (time: number) => Math.round(LEFT + time / end * (RIGHT - LEFT));
  const y = (rate: number) =>
    Math.round(BOTTOM - rate / highest * (BOTTOM - TOP));

  const axes = [
    ...ticks(RATE_TICK, highest).flatMap((rate) => [
      rect(LEFT, y(rate), RIGHT - LEFT, 1, "#d5d8dc"),
      text(LEFT - 8, y(rate) + 5, `${rate}`, 'text-anchor="end"'),
    ]),
    ...ticks(TIME_TICK, end).map((time) =>
      text(x(time), BOTTOM + 20, `${time / 1000} s`, 'text-anchor="middle"')
    ),
  ];
  const columns = bars.flatMap(({ from, accepted, sent }) => {
    const width = x(from + INTERVAL) - x(from) - 1;
    const bar = (low: number, high: number, fill: string) =>
      high > low ? [rect(x(from), y(high), width, y(low) - y(high), fill)] : [];
    return [...bar(0, accepted, ACCEPTED), ...bar(accepted, sent, REFUSED)];
  });
  const limit = steps.filter(({ from }) => from < end)
    .map(({ from, perSecond }, index) =>
      index === 0
        ? `M${x(from)} ${y(perSecond)}`
        : `H${x(from)}V${y(perSecond)}`
    ).join("");
  const legend = [
    text(16, 76, "Requests a second:"),
    rect(160, 65, 12, 12, ACCEPTED),
    text(178, 76, "accepted"),
    rect(260, 65, 12, 12, REFUSED),
    text(278, 76, "refused"),
    `<path d="M350 71h20" ${LIMIT_STYLE}/>`,
    text(376, 76, "the server's limit"),
  ];
  const title = "createFetch follows a limit that it is never told";
  const summary = `The server sends a bare 429. Time over the ideal: ${
    formatTime(cell)
  }. Refusals for 100 requests: ${formatRefusals(cell)}. Lost: ${cell.lost}.`;
  return [
    "<!-- deno-fmt-ignore-file -->",
    `<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13" fill="${INK}">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" rx="8" fill="#fff"/>`,
    text(16, 28, title, 'font-size="17" font-weight="bold"'),
    text(16, 49, summary, 'fill="#555"'),
    ...legend,
    ...axes,
    ...columns,
    `<path d="${limit}H${RIGHT}" ${LIMIT_STYLE}/>`,
    "</svg>\n",
  ].join("\n");
}
