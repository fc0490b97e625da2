import { OURS, type Row } from "./row.ts";

/** Why a contender has no figure. */
export interface Gap {
  /**
   * Too slow; not installed; it threw or gave a wrong result; or it is the
   * commit of `--against`, which cannot run the row.
   */
  readonly kind: "cut off" | "not resolved" | "failed" | "absent";
  readonly detail?: string;
}

/** One contender's figures, from one process each, or why there are none. */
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
  /** The peers and the harness, each with its version. */
  readonly packages: string[];
  /** After how many ms a process was stopped. */
  readonly cutoff: number;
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
}

/** The best figure of a cell, if it has any. */
export function figureOf(cell: Cell | undefined): number | undefined {
  return Array.isArray(cell) ? Math.min(...cell) : undefined;
}

/**
 * Our ratio to the best peer, then to a peer with a target of its own. Empty
 * if we, or all peers, have no figure. Targets are for the row's own size.
 */
export function ratiosOf(row: Row, { cells, scale }: Outcome): Ratio[] {
  const ours = figureOf(cells[OURS]);
  const against = (peer: string, goal: number | undefined): Ratio[] => {
    const theirs = figureOf(cells[peer]);
    if (ours === undefined || theirs === undefined) return [];
    const value = ours / theirs;
    const target = scale === 1 ? goal : undefined;
    return [{ peer, value, target, missed: value > (target ?? Infinity) }];
  };
  const toBest = Object.keys(row.peers)
    .flatMap((peer) => against(peer, row.target))
    .sort((a, b) => b.value - a.value)
    .slice(0, 1);
  const { peerTarget } = row;
  return peerTarget && scale === 1
    ? [...toBest, ...against(peerTarget.peer, peerTarget.target)]
    : toBest;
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

/** A cell's figure to three digits with its unit, or why there is none. */
export function formatCell(row: Row, cell: Cell): string {
  if (!Array.isArray(cell)) return cell.kind;
  const figure = Number(figureOf(cell)!.toPrecision(3));
  return `${figure.toLocaleString("en")} ${row.memory ? "B" : "ms"}`;
}
