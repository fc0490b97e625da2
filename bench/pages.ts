// The figures of docs/performance.md and the README.
import {
  figureOf,
  formatCell,
  formatNumber,
  formatRatio,
  growthOf,
  type Outcome,
  outcomeOf,
  ratiosOf,
  type Results,
} from "./results.ts";
import { contendersOf, OURS, type Row } from "./row.ts";
import { SAMPLES } from "./sampling.ts";
import { replaceTables, table } from "./tables.ts";

/** The rows that the README shows: those whose tasks use their signal. */
const HEADLINES = ["policy-read", "queue-read", "map-read", "fetch"];

/** The rows whose cost for one call opens the page. */
const COSTS = [
  "policy-read",
  "policy",
  "queue-read",
  "queue-signal",
  "map-read",
  "map-signal",
];

/** The multiple of each row's size at which growth is shown. */
const LARGER = 10;

/** A line of a table that has a column for each runtime. */
interface Line {
  readonly row: Row;
  readonly labels: string[];
  readonly cell: (outcome: Outcome) => string;
}

/** Leaves out the lines that have no figure at all. */
function byRuntime(
  results: Results,
  labels: string[],
  lines: Line[],
  scale = 1,
): string {
  const runtimes = Object.entries(results.runtimes);
  const body = lines.flatMap(({ row, labels, cell }) => {
    const cells = runtimes.map(([runtime]) => {
      const outcome = outcomeOf(results, row.id, runtime, scale);
      return outcome ? cell(outcome) : "";
    });
    return cells.some(Boolean) ? [[...labels, ...cells]] : [];
  });
  const heads = runtimes.map(([, name]) => name.replace(/\..*/, ""));
  return table([...labels, ...heads], labels.length, body);
}

const nameOf = ({ id }: Row) => `\`${id}\``;

function named(rows: readonly Row[], ids: string[]): Row[] {
  return ids.map((id) => rows.find((row) => row.id === id)!);
}

function ratioToBest(row: Row, outcome: Outcome): string {
  const [ratio] = ratiosOf(row, outcome);
  return ratio ? formatRatio(ratio.value) : "";
}

function costs(rows: readonly Row[], results: Results): string {
  const lines = named(rows, COSTS).map((row): Line => ({
    row,
    labels: [nameOf(row), row.title],
    cell(outcome) {
      const ms = figureOf(outcome.cells[OURS]);
      if (ms === undefined) return "";
      return `${Number((1000 * ms / row.size).toPrecision(2))} µs`;
    },
  }));
  return byRuntime(results, ["Row", "Workload"], lines);
}

function ratios(rows: readonly Row[], results: Results): string {
  const lines = rows.map((row): Line => ({
    row,
    labels: [nameOf(row), row.title],
    cell: (outcome) => ratioToBest(row, outcome),
  }));
  return byRuntime(results, ["Row", "Workload"], lines);
}

/** A line for each contender of each row. */
function everyContender(
  rows: readonly Row[],
  cell: (row: Row, outcome: Outcome, name: string) => string,
): Line[] {
  return rows.flatMap((row) =>
    Object.keys(contendersOf(row)).map((name): Line => ({
      row,
      labels: name === OURS ? [nameOf(row), `**${name}**`] : ["", name],
      cell: (outcome) => name in outcome.cells ? cell(row, outcome, name) : "",
    }))
  );
}

function growth(rows: readonly Row[], results: Results): string {
  const lines = everyContender(rows, (row, outcome, name) => {
    const value = growthOf(results, row, outcome, name);
    return value ? formatRatio(value) : formatCell(row, outcome.cells[name]!);
  });
  return byRuntime(results, ["Row", "Contender"], lines, LARGER);
}

function ratiosAtScale(rows: readonly Row[], results: Results): string {
  const lines = rows.filter((row) => row.comparesAtScale).map((row): Line => ({
    row,
    labels: [nameOf(row)],
    cell: (outcome) => ratioToBest(row, outcome),
  }));
  return byRuntime(results, ["Row"], lines, LARGER);
}

function figures(rows: readonly Row[], results: Results): string {
  const lines = everyContender(
    rows,
    (row, { cells }, name) => formatCell(row, cells[name]!),
  );
  return byRuntime(results, ["Row", "Contender"], lines);
}

/** Each import with the size of its bundle. */
function sizesOf({ sizes }: Results): string[][] {
  return Object.entries(sizes).map(([name, bytes]) => [
    name === "*" ? "everything" : `\`${name}\``,
    `${formatNumber(bytes / 1000)} kB`,
  ]);
}

function setUp(results: Results): string {
  const { machine, runtimes, packages, time, cutoff, outcomes } = results;
  const most = Math.max(
    ...outcomes.map(({ cells }) => cells[OURS])
      .map((cell) => Array.isArray(cell) ? cell.length : 0),
  );
  return [
    `Measured on ${machine}, with ${Object.values(runtimes).join(", ")}. ` +
    `A sample lasts at least ${time} ms. A process takes up to ${SAMPLES}, ` +
    `and is cut off after ${cutoff / 1000} s. A cell has up to ${most}.`,
    `Versions: ${packages.join(", ")}.`,
  ].join("\n\n");
}

/** docs/performance.md, with every figure taken from `results`. */
export function fillPage(
  page: string,
  rows: readonly Row[],
  results: Results,
): string {
  const sections = {
    "costs": costs(rows, results),
    "ratios": ratios(rows, results),
    "growth": growth(rows, results),
    "keys": ratiosAtScale(rows, results),
    "size": table(["Import", "Size"], 1, sizesOf(results)),
    "figures": figures(rows, results),
    "set-up": setUp(results),
  };
  return Object.entries(sections)
    .reduce((page, [name, text]) => replaceTables(page, text, name), page);
}

/** The README, with its table of speeds and its sizes taken from `results`. */
export function fillReadme(
  readme: string,
  rows: readonly Row[],
  results: Results,
): string {
  const lines = named(rows, HEADLINES).flatMap((row) =>
    Object.keys(row.peers).map((peer, index): Line => ({
      row,
      labels: [index === 0 ? row.title : "", peer],
      cell({ cells }) {
        const [ours, theirs] = [figureOf(cells[OURS]), figureOf(cells[peer])];
        return ours && theirs ? formatRatio(ours / theirs) : "";
      },
    }))
  );
  const sizes = sizesOf(results).map((size) => size.join(" ")).join(", ");
  const text = [
    byRuntime(results, ["Workload", "Peer"], lines),
    `Minified and gzipped: ${sizes}.`,
  ];
  return replaceTables(readme, text.join("\n\n"), "speed");
}
