// What the subjects of the soak have in common.

/** How many operations are under way at once. */
export const WAVE = 500;

/** What a failing task throws. */
export const FAILURE = new Error("The task failed, as planned");

/** The reason of a cancelled call. */
export const CANCELLED = new Error("The call was cancelled, as planned");

/** One object or stream, which lives for the whole of its soak. */
export interface Workload {
  /** Operation number `n`. Most get the long-lived signal; some, one that aborts. */
  operate(n: number, options: { signal: AbortSignal }): unknown;
  /** Runs once a wave has started and some of it has been cancelled. */
  unblock?(): unknown;
  /** Runs before the heap is weighed, to let go of what only the last wave holds. */
  quiesce?(): unknown;
  /** Whether the subject may reject with this error of its own. */
  allows?(error: Error): boolean;
  close?(): unknown;
}

/** Makes workloads, by name, from the long-lived signal. */
export type Subjects = Record<string, (signal: AbortSignal) => Workload>;

/** Gives `n` after a microtask, but fails for one in thirteen. */
export async function work(n: number): Promise<number> {
  await undefined;
  if (n % 13 === 0) throw FAILURE;
  return n;
}
