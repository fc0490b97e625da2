// What the benchmark's processes say to each other.

/** Every server listens here, and nowhere else. */
export const HOST = "127.0.0.1";

/** The path of request `id`. An accepted one is answered with `bodyOf(id)`. */
export function pathOf(id: number): string {
  return `/${id}`;
}

/** The inverse of `pathOf`. */
export function idOf(path: string): number {
  return Number(path.slice(1));
}

/** The right answer to request `id`. */
export function bodyOf(id: number): string {
  return JSON.stringify({ id });
}

/** Which of a job's client processes sends request `id`. */
export function senderOf(id: number, processes: number): number {
  return id % processes;
}

/** The requests that one of those processes sends, in order. */
export function partOf(
  requests: number,
  sender: number,
  processes: number,
): number[] {
  return [...Array(requests).keys()].filter((id) =>
    senderOf(id, processes) === sender
  );
}

/** The status in a log, as in nginx's, if the client left before the answer. */
export const HUNG_UP = 499;

/** A line of a server's log: one request that was answered, or hung up on. */
export interface LogEntry {
  /** When it arrived, in milliseconds on the server's clock. */
  readonly time: number;
  readonly id: number;
  readonly status: number;
}

/** What a client's process is to do. */
export interface Order {
  readonly client: string;
  readonly server: string;
  readonly origin: string;
  /** How many the whole job has. */
  readonly requests: number;
  /** Which of the job's processes this is, from 0. */
  readonly sender: number;
  /** After how many milliseconds it stops. */
  readonly cutoff: number;
}

/** What a client's process saw. */
export interface Report {
  /** The milliseconds from the first request to the last answer, or the cutoff. */
  readonly time: number;
  /** By how many milliseconds its timers were late, on average. */
  readonly lag: number;
  /** The requests that ended with the right answer. */
  readonly answered: number[];
  /** The dead URLs that it gave up, as it should. */
  readonly givenUp: number[];
  /** Why each of the others that ended did not. */
  readonly errors: string[];
}
