import { invalid } from "./check.ts";
import { beginCleanup, endCleanup } from "./cleanup.ts";
import { createContext } from "./context.ts";
import { discard } from "./permit.ts";
import { abandon, isThenable, noop } from "./promise.ts";
import { type Abort, type Observer, Scope } from "./scope.ts";
import { Timer, type TimerOptions } from "./timer.ts";
import type { AttemptTask, Work } from "./types.ts";

/**
 * One run of one task, under the contract. It has two ends, which differ when
 * the task is aborted: the caller's outcome (`resolve` or `reject`, once) and
 * the end of the task (`onEnd`, once), which is what frees a slot.
 *
 * A job listens to its parent from the moment it is made, so every job must be
 * started or aborted.
 */
export class Job<T> implements Observer {
  /** The scope of the task. */
  declare readonly scope: Scope;
  // A layer that needs to see the outcome wraps these two: see `intercept`.
  declare resolve: (value: T) => void;
  declare reject: (error: unknown) => void;
  /**
   * Runs when the task has settled, and so have the tasks that were cancelled
   * through its context; or when `start()` found the job aborted. With
   * `failed`, a call of `reject` follows.
   */
  declare onEnd: ((failed?: boolean) => void) | undefined;
  /** The task that this job is nested in does not wait for it after an abort. */
  detached = false;
  /** Cleared at the caller's outcome. */
  timer: Timer | undefined;
  /** `"calling"` is for a task alone. No abort stops a promise, so none counts it. */
  #state: "open" | "calling" | "settled" = "open";
  /** The abort that counts the task as cleaning up. */
  #cleanup: Abort | undefined;

  constructor(
    parent: Scope | undefined,
    resolve: (value: T) => void,
    reject: (error: unknown) => void,
    onEnd?: (failed?: boolean) => void,
  ) {
    this.onEnd = onEnd;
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
      if (typeof work === "function") {
        this.#state = "calling";
        result = work(createContext(this.scope, attempt));
      } else result = work;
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

  /** Rejects the job, and tells its task to stop. For `by`, see `Scope.abort`. */
  abort(reason: unknown, by?: Scope): void {
    this.scope.abort(reason, by);
    // A scope that was made under an aborted parent tells nobody.
    this.onAbort(reason);
  }

  onAbort(reason: unknown): void {
    if (this.#state === "calling") {
      const abort = this.#cleanup = this.scope.ownAbort!;
      if (this.detached) abort.cause = undefined;
      beginCleanup(abort);
    }
    if (this.#settle()) this.reject(reason);
    // Work that never settles keeps this job, which must not keep the outcome.
    this.resolve = this.reject = noop;
  }

  #succeed(value: T): void {
    if (this.#end(false)) this.resolve(value);
    else discard(value);
  }

  #fail(error: unknown): void {
    if (this.#end(true)) this.reject(error);
  }

  /** The work has settled. Says whether the outcome was still open. */
  #end(failed: boolean): boolean {
    this.scope.close();
    if (this.#state === "calling") this.#state = "open";
    if (this.#cleanup) endCleanup(this.#cleanup, this.onEnd);
    else this.onEnd?.(failed);
    return this.#settle();
  }

  /** Whether the outcome was still open. */
  #settle(): boolean {
    if (this.#state === "settled") return false;
    this.#state = "settled";
    this.timer?.clear();
    return true;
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

/**
 * Sends the outcome of `job` to a layer, which passes it on to the handlers that
 * it has read from the job.
 *
 * Never assign a function literal to a property for each call, as in
 * `job.resolve = () => …`. V8 takes that for a method, and allocates it in the old
 * generation, where it keeps all that the call used until a full collection.
 */
export function intercept<T>(
  job: Job<T>,
  resolve: (value: T) => void,
  reject: (error: unknown) => void = job.reject,
): void {
  job.resolve = resolve;
  job.reject = reject;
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
