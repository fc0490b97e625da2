import type { AbortOptions, Task } from "../async/types.ts";

/** The right to a share of a lock, until it is released or disposed. */
export interface Permit extends Disposable {
  /** Gives the share back. A second release does nothing. */
  release(): void;
}

/** Anything that decides when a task may run. */
export interface Limiter {
  /**
   * Runs `task` when its turn comes, and gives its result. A cancelled call
   * rejects at once with the signal's reason, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: AbortOptions): Promise<T>;
}

/** A {@linkcode Limiter} whose slots can also be held by hand. */
export interface Lock extends Limiter {
  /** Waits for a permit. A cancelled call takes nothing. */
  acquire(options?: AbortOptions): Promise<Permit>;
  /** Takes a permit if that needs no wait and overtakes nobody. */
  tryAcquire(): Permit | undefined;
}

/** The options of a call that may count for more than one. */
export interface WeightOptions extends AbortOptions {
  /**
   * How many slots, or starts, the call takes: a positive integer.
   *
   * @default {1}
   */
  weight?: number;
}
