import { Job } from "./job.ts";
import { LeasedRun } from "./leased_run.ts";
import { type Scope, scopeOf, throwIfAborted } from "./scope.ts";
import type { AbortOptions, Context, Task } from "./types.ts";
import { WaitList } from "./wait_list.ts";
import { ON_WORKERD } from "./workerd.ts";

/**
 * One run that serves several callers, each of whom brings a `D`, waits for a
 * `T` and may leave. When the last has left, a run that has not started is
 * dropped and one that has a context is aborted, with that caller's reason. A
 * run with no context cannot be told, so it goes on and can still be joined.
 */
export class SharedCall<T = unknown, D = void> {
  readonly callers: WaitList<T, D> = new WaitList();
  readonly job: Job<T>;
  /** Whether the run is aborted when its last caller leaves. */
  abortsWhenUnwanted = true;
  /** Set on workerd. */
  declare readonly leased?: LeasedRun<T, D>;

  /**
   * `onValue` must serve the callers that are left; if it throws, the run has failed.
   * `onFailure` runs before they are rejected, and before the context's signal
   * fires, so that whoever calls again from there does not join a dead run.
   * Runs that wait for each other have the same `series`.
   */
  constructor(
    onValue: (value: T) => void,
    onFailure: (error: unknown) => void,
    parent?: Scope,
    series?: object,
  ) {
    const fail = (error: unknown): void => {
      onFailure(error);
      this.callers.rejectAll(error);
    };
    this.job = new Job(parent, (value) => {
      try {
        onValue(value);
      } catch (error) {
        fail(error);
      }
    }, fail);
    if (ON_WORKERD) this.leased = new LeasedRun(this, series);
  }

  /** Adds a caller, who leaves when `parent` aborts. */
  join(data: D, parent?: Scope): Promise<T> {
    return new Promise((resolve, reject) => {
      if (parent === undefined) this.callers.add(data, parent, resolve, reject);
      else this.#addCancellable(data, parent, resolve, reject);
    });
  }

  /** Calls `task`, unless every caller has left. Never throws. */
  start(task: Task<T>, hasContext: boolean): void {
    // Rejects the callers whose signal has aborted but who have not been told yet.
    // If that is all of them, the job aborts and does not call `task`.
    this.callers.peek();
    this.abortsWhenUnwanted = hasContext;
    this.leased?.begin(task);
    this.job.start(task);
  }

  #addCancellable(
    data: D,
    parent: Scope,
    resolve: (value: T) => void,
    reject: (reason: unknown) => void,
  ): void {
    const leave = (reason: unknown): void => {
      reject(reason);
      // A caller who is given an error comes here too, and has not left.
      if (!parent.aborted || this.callers.size > 0) return;
      if (this.abortsWhenUnwanted) this.job.abort(reason, parent);
    };
    if (parent.aborted) leave(parent.reason);
    else this.callers.add(data, parent, resolve, leave);
  }
}

/** A user's function. The public signature has checked its types. */
export type Callee = (this: unknown, ...args: unknown[]) => unknown;

/** Makes a task of one call of `fn`, with or without the context in front. */
export function taskOf(
  fn: Callee,
  self: unknown,
  args: unknown[],
  hasContext: boolean,
): Task<unknown> {
  return (context: Context) =>
    fn.apply(self, hasContext ? [context, ...args] : args);
}

/** Copies `members` to `fn`, getters as getters. */
export function withMembers<F>(fn: object, members: object): F {
  return Object.defineProperties(
    fn,
    Object.getOwnPropertyDescriptors(members),
  ) as F;
}

/**
 * Makes a function that hands its calls to `serve`, and has `members` and
 * `with({ signal })`. What `serve` throws is a rejection.
 */
export function cancellable<F>(
  serve: (self: unknown, args: unknown[], parent?: Scope) => Promise<unknown>,
  members: object = {},
): F {
  const callUnder = (parent?: Scope): Callee =>
    function (...args) {
      try {
        throwIfAborted(parent);
        return serve(this, args, parent);
      } catch (error) {
        return Promise.reject(error);
      }
    };
  return withMembers(
    Object.assign(callUnder(), {
      with: (options?: AbortOptions) => callUnder(scopeOf(options)),
    }),
    members,
  );
}
