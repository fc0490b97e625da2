/** What each of the processes does. Times are in milliseconds. */
export interface Workload {
  title: string;
  /** The slots of a semaphore, or the starts that a rate allows in a second. */
  kind: "slots" | "rate";
  limit: number;
  /** How many callers a process has, each in a loop. */
  callers: number;
  /** How long a caller keeps its slot, and how long it then stays away. */
  hold: number;
  rest: number;
  /** Set if a run needs a length of its own. It then has three rounds at most. */
  time?: number;
}

export const PROCESSES = 4;

export const WORKLOADS: Workload[] = [
  {
    title: "One slot, one caller a process, empty tasks",
    kind: "slots",
    limit: 1,
    callers: 1,
    hold: 0,
    rest: 0,
  },
  {
    title: "One slot, one caller a process, 5 ms of work and 10 ms away",
    kind: "slots",
    limit: 1,
    callers: 1,
    hold: 5,
    rest: 10,
  },
  {
    title: "Ten slots, 25 callers a process, 1 ms of work",
    kind: "slots",
    limit: 10,
    callers: 25,
    hold: 1,
    rest: 0,
  },
  {
    title: "A rate that is never reached, 25 callers a process",
    kind: "rate",
    limit: 1_000_000,
    callers: 25,
    hold: 0,
    rest: 0,
  },
  {
    title: "1,000 starts a second, 25 callers a process, for two seconds",
    kind: "rate",
    limit: 1000,
    callers: 25,
    hold: 0,
    rest: 0,
    time: 2000,
  },
];

/** What a worker is asked to do. */
export interface Order {
  contender: string;
  workload: Workload;
  name: string;
}

/** When a caller asked for a slot, got it, and was done with it. */
export type Use = [asked: number, started: number, ended: number];
