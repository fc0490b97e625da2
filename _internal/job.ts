import { invalid } from "./check.ts";
import { createContext } from "./context.ts";
import { discard } from "./permit.ts";
import { abandon, isThenable } from "./promise.ts";
import { type Observer, Scope } from "./scope.ts";
import { Timer, type TimerOptions } from "./timer.ts";
import type { AttemptTask, Work } from "./types.ts";

/**
 * One run of one task, under the contract. It has two ends, which differ when
 * the task ignores an abort: the caller's outcome (`resolve` or `reject`, once)
 * and the end of the task itself (`onEnd`, once), which is what frees a slot.
 *
 * A job listens to its parent from the moment it is made, so every job must be
 * started or aborted.
 */
export class Job<T> implements Observer {
  /** The scope of the task. */
  readonly scope: Scope;
  // A layer that needs to see the outcome wraps these two before the start.
  resolve: (value: T) => void;
  reject: (error: unknown) => void;
  /** Runs when the task has settled, or when `start()` found the job aborted. */
  onEnd: (() => void) | undefined;
  /** Cleared at the caller's outcome. */
  timer: Timer | undefined;
  #settled = false;

  constructor(
    parent: Scope | undefined,
    resolve: (value: T) => void,
    reject: (error: unknown) => void,
  ) {
    this.resolve = resolve;
    this.reject = reject;
    this.scope = new Scope(parent, this);
  }

  /**
   * Calls a task or follows a promise, unless the job has aborted. Never
   * throws. With `attempt`, the context has that number.
   */
  start(work: Work<T>): void;
  start(work: AttemptTask<T>, attempt: number): void;
  start(work: Work<T> | AttemptTask<T>, attempt?: number): void {
    if (this.scope.aborted) {
      this.abort(this.scope.reason);
      // A promise is under way regardless: it may reject, or bring a permit.
      abandon(work, discard);
      return this.#fail(undefined);
    }
    let result;
    try {
      result = typeof work === "function"
        ? work(createContext(this.scope, attempt))
        : work;
      if (isThenable(result)) {
        Promise.resolve(result).then(
          (value) => this.#succeed(value),
          (error) => this.#fail(error),
        );
        return;
      }
    } catch (error) {
      return this.#fail(error);
    }
    this.#succeed(result);
  }

  /** Rejects the job, and tells its task to stop. */
  abort(reason: unknown): void {
    this.scope.abort(reason);
    // A scope that was made under an aborted parent tells nobody.
    this.onAbort(reason);
  }

  onAbort(reason: unknown): void {
    if (this.#settle()) this.reject(reason);
  }

  #succeed(value: T): void {
    if (this.#end()) this.resolve(value);
    else discard(value);
  }

  #fail(error: unknown): void {
    if (this.#end()) this.reject(error);
  }

  #end(): boolean {
    this.scope.close();
    this.onEnd?.();
    return this.#settle();
  }

  /** Whether the outcome was still open. */
  #settle(): boolean {
    if (this.#settled) return false;
    this.timer?.clear();
    return this.#settled = true;
  }
}

/**
 * Aborts a job with `reason()` in `ms`. Call it once, before the start. As a
 * method, it would put the timer into the bundle of every lock.
 */
export function expireAfter<T>(
  job: Job<T>,
  ms: number,
  reason: () => unknown,
  options?: TimerOptions,
): void {
  if (ms === Infinity || job.scope.aborted) return;
  job.timer = new Timer(ms, () => job.abort(reason()), options);
}

/** Runs `work` in a job of its own, and gives the outcome. */
export function runJob<T>(
  work: Work<T>,
  parent: Scope | undefined,
): Promise<T> {
  return new Promise((resolve, reject) =>
    new Job(parent, resolve, reject).start(work)
  );
}

/** Accepts a task or a promise. */
export function checkWork(name: string, work: unknown): void {
  if (typeof work === "function" || isThenable(work)) return;
  throw invalid(name, "a function or a promise", work);
}
