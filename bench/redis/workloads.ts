/** What each of the processes does. Times are in milliseconds. */
export interface Workload {
  title: string;
  max: number;
  /** How many callers a process has, each in a loop. */
  callers: number;
  /** How long a caller keeps its slot, and how long it then stays away. */
  hold: number;
  rest: number;
}

export const PROCESSES = 4;

export const WORKLOADS: Workload[] = [
  {
    title: "One slot, one caller a process, empty tasks",
    max: 1,
    callers: 1,
    hold: 0,
    rest: 0,
  },
  {
    title: "One slot, one caller a process, 5 ms of work and 10 ms away",
    max: 1,
    callers: 1,
    hold: 5,
    rest: 10,
  },
  {
    title: "Ten slots, 25 callers a process, 1 ms of work",
    max: 10,
    callers: 25,
    hold: 1,
    rest: 0,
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
