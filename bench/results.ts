import { BARE, OURS, type Row } from "./row.ts";
import { median, spread } from "./sampling.ts";

/** Why a contender has no figure. */
export interface Gap {
  /**
   * Too slow; not installed; it threw or gave a wrong result; or it is the
   * commit of `--against`, which cannot run the row.
   */
  readonly kind: "cut off" | "not resolved" | "failed" | "absent";
  readonly detail?: string;
}

/** One contender's samples, from all its processes, or why there are none. */
export type Cell = number[] | Gap;

/** One row, on one runtime, at one size. */
export interface Outcome {
  readonly row: string;
  readonly runtime: string;
  /** The multiple of the row's size. */
  readonly scale: number;
  readonly cells: Record<string, Cell>;
}

/** All that a run of the benchmark found, and where. */
export interface Results {
  readonly machine: string;
  /** By runtime, such as "Node 20.20.2". */
  readonly runtimes: Record<string, string>;
  /** The peers, each with its version. */
  readonly packages: string[];
  /** The least length of a sample, in ms. */
  readonly time: number;
  /** After how many ms a process was stopped. */
  readonly cutoff: number;
  /** The bytes of a gzipped bundle, by what it imports. */
  readonly sizes: Record<string, number>;
  /** The name of the contender that `--against` added. */
  readonly baseline?: string | undefined;
  readonly outcomes: Outcome[];
}

/** Our figure divided by a peer's. */
export interface Ratio {
  readonly peer: string;
  readonly value: number;
  readonly target: number | undefined;
  readonly missed: boolean;
  /** The bare loop's figure divided by the peer's, if the row has one. */
  readonly floor: number | undefined;
}

/** The median of a cell, if it has samples. */
export function figureOf(cell: Cell | undefined): number | undefined {
  return Array.isArray(cell) ? median(cell) : undefined;
}

/**
 * Our ratio to the best peer, then to a peer with a target of its own. Empty
 * if we, or all peers, have no figure. Most targets are for the row's own size.
 */
export function ratiosOf(row: Row, { cells, scale }: Outcome): Ratio[] {
  const ours = figureOf(cells[OURS]);
  const bare = figureOf(cells[BARE]);
  const against = (peer: string, goal: number): Ratio[] => {
    const theirs = figureOf(cells[peer]);
    if (ours === undefined || theirs === undefined) return [];
    const value = ours / theirs;
    const target = scale === 1 || row.comparesAtScale ? goal : undefined;
    const missed = value > (target ?? Infinity);
    return [{ peer, value, target, missed, floor: bare && bare / theirs }];
  };
  const toBest = Object.keys(row.peers)
    .flatMap((peer) => against(peer, row.target ?? 1))
    .sort((a, b) => b.value - a.value)
    .slice(0, 1);
  const { peerTarget } = row;
  return peerTarget && scale === 1
    ? [...toBest, ...against(peerTarget.peer, peerTarget.target)]
    : toBest;
}

/** Whether a contender failed, or we have no figure. */
export function isBroken({ cells }: Outcome): boolean {
  return Object.entries(cells).some(([name, cell]) =>
    !Array.isArray(cell) && (cell.kind === "failed" || name === OURS)
  );
}

/** The outcome of a row on a runtime, if it was measured. */
export function outcomeOf(
  { outcomes }: Pick<Results, "outcomes">,
  row: string,
  runtime: string,
  scale = 1,
): Outcome | undefined {
  return outcomes.find((outcome) =>
    outcome.row === row && outcome.runtime === runtime &&
    outcome.scale === scale
  );
}

/**
 * A contender's cost for one item in `outcome`, divided by that at the row's own
 * size. It is 1 if the cost grows only as the work does.
 */
export function growthOf(
  results: Pick<Results, "outcomes">,
  row: Row,
  { runtime, scale, cells }: Outcome,
  name: string,
): number | undefined {
  const small = figureOf(outcomeOf(results, row.id, runtime)?.cells[name]);
  const large = figureOf(cells[name]);
  if (scale === 1 || small === undefined || large === undefined) return;
  // Memory is given for one item already.
  return large / small / (row.memory ? 1 : scale);
}

/** The most that our figure, divided by the baseline's, may be without remark. */
export const TOLERANCE = 1.1;

/** Our ratio to the commit of `--against`, if both have a figure. */
export function ratioToBaseline(
  { cells }: Outcome,
  baseline: string | undefined,
): number | undefined {
  const ours = figureOf(cells[OURS]);
  const theirs = baseline === undefined ? undefined : figureOf(cells[baseline]);
  return ours === undefined || theirs === undefined ? undefined : ours / theirs;
}

/**
 * The baseline's cell as it is shown. Rows are written for the working tree, so
 * a commit that fails one lacks an export, a method or an option that it uses.
 */
export function absentIfFailed(cell: Cell): Cell {
  if (Array.isArray(cell) || cell.kind !== "failed") return cell;
  const message = /^\w*Error\b.*/m.exec(cell.detail ?? "")?.[0];
  return { ...cell, kind: "absent", ...message && { detail: message } };
}

/** A ratio with two decimals, or two digits if it is far from 1. */
export function formatRatio(value: number): string {
  return value < 0.1 || value >= 10
    ? `${Number(value.toPrecision(2))}`
    : value.toFixed(2);
}

/** A number to three digits. */
export function formatNumber(value: number): string {
  return Number(value.toPrecision(3)).toLocaleString("en");
}

/** A cell's median with its unit and its spread, or why there is none. */
export function formatCell(row: Row, cell: Cell): string {
  if (!Array.isArray(cell)) return cell.kind;
  const figure = `${formatNumber(median(cell))} ${row.memory ? "B" : "ms"}`;
  if (cell.length === 1) return figure;
  return `${figure} ±${Math.round(100 * spread(cell))}%`;
}
