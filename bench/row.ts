/** The name of this library among the contenders of a row. */
export const OURS = "@weft/async";

/** The name of the run that uses no library. */
export const BARE = "bare loop (no library)";

/** What a contender is given for one run. */
export interface Job {
  /** The row's size, which the options may have scaled. */
  readonly size: number;
  /** The numbers from 0 to `size - 1`. */
  readonly items: number[];
  /** The trivial task: resolves with twice its argument. */
  readonly work: (item: number) => Promise<number>;
  /** The address of the loopback API, for the rows that need one. */
  readonly origin: string;
}

/** One timed run of a workload. */
export type Run = (job: Job) => PromiseLike<unknown>;

/** Imports what a contender needs, so that no process loads a rival. */
export type Contender = () => Run | Promise<Run>;

/** A workload, and everyone who runs it. */
export interface Row {
  /** The row's one name: for `--row`, and in the output and the manual. */
  readonly id: string;
  /** What the workload is, in a line. */
  readonly title: string;
  /** How many items, calls or contenders there are. */
  readonly size: number;
  /** Measures the bytes held for each waiting item, in place of the time. */
  readonly memory?: boolean;
  /** Untimed runs before the usual warm-up, for a row whose code compiles slowly. */
  readonly rehearsals?: number;
  /** The most that our figure, divided by the best peer's, may be. 1 unless set. */
  readonly target?: number;
  /** The same, against one peer. */
  readonly peerTarget?: { readonly peer: string; readonly target: number };
  /** Its peers run, and its target holds, at every size. */
  readonly comparesAtScale?: boolean;
  /** The most calls of `work` that a contender may have running at once. */
  readonly limit?: number;
  /** What every run must resolve with. */
  readonly expected: (size: number) => number | number[];
  /** This library's run. */
  readonly ours: Contender;
  /** The runs that the ratio is taken against. */
  readonly peers: Readonly<Record<string, Contender>>;
  /** Runs that are shown but not counted. Each name says why. */
  readonly others?: Readonly<Record<string, Contender>>;
}

/** Everyone in a row, by name, ours first. */
export function contendersOf(row: Row): Record<string, Contender> {
  return { [OURS]: row.ours, ...row.peers, ...row.others };
}

/** The results of `work` for all items, in order. */
export function doubled(size: number): number[] {
  return Array.from({ length: size }, (_, item) => item * 2);
}

/** The sum of the results of `work` for all items. */
export function doubledSum(size: number): number {
  return size * (size - 1);
}
