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

/**
 * What a call counts against rates. A number, a positive integer, counts against
 * the rates that have no `unit`. A record gives amounts by unit, from 0. Against
 * any rate that it does not name, the call counts 1.
 */
export type Weight = number | Readonly<Record<string, number | undefined>>;

/** The options of a call that counts against rates. */
export interface RateWeightOptions extends AbortOptions {
  /**
   * What the call counts against the rates. An unknown unit, or more than a rate
   * allows at once, is a `RangeError`.
   *
   * @default {1}
   */
  weight?: Weight;
}

/** The options of a task whose weight is known only from its result. */
export interface TaskWeightOptions<T = unknown> extends RateWeightOptions {
  /**
   * Replaces `weight` once the task has succeeded: a surplus is freed at once,
   * and a debt holds later calls back. What it does not name stays as it was, and
   * 0 is allowed. If it throws, the call rejects.
   */
  actualWeight?: (result: T) => Weight | undefined;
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
