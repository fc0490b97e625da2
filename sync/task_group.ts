import {
  checkCallback,
  checkFunction,
  checkLimit,
} from "../_internal/check.ts";
import { beginCleanup, endCleanup } from "../_internal/cleanup.ts";
import { createContext } from "../_internal/context.ts";
import { Job } from "../_internal/job.ts";
import { isThenable, silence } from "../_internal/promise.ts";
import { Scope, scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { CancelledError } from "../async/cancelled_error.ts";
import type { AbortOptions, Context, Task } from "../async/types.ts";
import { LockSlots } from "./_limits/lock_slots.ts";

/** Options for {@linkcode taskGroup}. */
export interface TaskGroupOptions extends AbortOptions {
  /**
   * How many spawned tasks may run at once. The body does not count.
   *
   * @default {Infinity}
   */
  concurrency?: number;
  /**
   * Gets the failures that are not the group's rejection, bar echoes of the
   * abort. It is awaited; what it throws becomes the rejection.
   */
  onError?: (error: unknown) => unknown;
}

/**
 * What the body of a {@linkcode taskGroup} is given. It is a valid options
 * argument, and its functions work detached.
 */
export interface TaskGroup extends Context {
  /**
   * Runs `task` in the group. The promise need not be awaited: a failure fails
   * the group even if it is caught. It rejects at once if the group aborts, or if
   * the call's own signal does, which is no failure. Once the group has ended,
   * it rejects with a `CancelledError`.
   */
  spawn<T>(task: Task<T>, options?: AbortOptions): Promise<T>;
  /** Aborts the group's signal and its tasks. That is no failure. */
  cancel(): void;
}

/** The state of one {@linkcode taskGroup} call. */
class Group {
  readonly scope: Scope;
  /** What the group rejects with. */
  failure: { error: unknown } | undefined;
  readonly #parent: Scope | undefined;
  readonly #slots: LockSlots;
  readonly #onError: TaskGroupOptions["onError"];
  readonly #onEnd: () => void;
  /** The body, the tasks and the calls of `onError` that have not ended. */
  #members = 1;

  constructor(options: TaskGroupOptions, onEnd: () => void) {
    const parent = this.#parent = scopeOf(options);
    const { concurrency = Infinity, onError } = options;
    checkLimit("concurrency", concurrency);
    checkCallback("onError", onError);
    throwIfAborted(parent);
    this.scope = new Scope(parent, {
      onAbort: (_, { ownAbort }) => beginCleanup(ownAbort!),
    });
    this.#slots = new LockSlots(concurrency);
    this.#onError = onError;
    this.#onEnd = onEnd;
  }

  /** Throws where it could reject. */
  spawn<T>(task: Task<T>, options: AbortOptions | undefined): Promise<T> {
    checkFunction("task", task);
    const caller = scopeOf(options);
    if (this.#members === 0) throw new CancelledError("The group has ended");
    this.#members++;
    let job!: Job<T>;
    const outcome = new Promise<T>((resolve, reject) => {
      job = new Job(this.scope, resolve, reject);
    });
    silence(outcome);
    const link = new Scope(caller, {
      onAbort: (why, by) => job.abort(why, by),
    });
    if (link.aborted) job.abort(link.reason);
    const end = (): void => {
      link.close();
      // After the handlers of `outcome`, which may spawn more.
      outcome.then(this.leave, this.leave);
    };
    this.#slots.admit(1, job.scope, (reason) => {
      job.abort(reason);
      end();
    }, (permit) => {
      // A job drops an error that comes after an abort, so watch the task itself.
      let thrown: { error: unknown } | undefined;
      job.onEnd = () => {
        if (thrown) this.fail(thrown.error, job.scope);
        permit.release();
        end();
      };
      job.start(observe(task, (error) => thrown = { error }));
    });
    return outcome;
  }

  /** Takes note of what a member threw, who ran under `scope`. */
  fail(error: unknown, scope: Scope): void {
    if (isEcho(error, scope)) return;
    this.#noteAbort();
    const onError = this.#onError;
    if (this.failure === undefined) {
      this.failure = { error };
      this.scope.abort(new CancelledError("The group has failed"));
    } else if (onError && !Object.is(error, this.failure.error)) {
      this.#members++;
      new Promise((resolve) => resolve(onError(error)))
        .catch((error) => this.failure = { error })
        .then(this.leave);
    }
  }

  /** A member has ended. */
  readonly leave = (): void => {
    if (--this.#members > 0) return;
    this.scope.close();
    const { ownAbort } = this.scope;
    // Calls that the body made with the group as their options may still clean up.
    if (ownAbort) endCleanup(ownAbort, () => this.#end());
    else this.#end();
  };

  #end(): void {
    this.#noteAbort();
    this.#onEnd();
  }

  /** Asks the parent, since `scope` no longer hears of it after a `cancel()`. */
  #noteAbort(): void {
    if (this.#parent?.aborted) this.failure ??= { error: this.#parent.reason };
  }
}

/** Whether `error` says no more than that `scope` has aborted. */
function isEcho(error: unknown, scope: Scope): boolean {
  // Node's own APIs throw an "AbortError" of their making, not the reason.
  return scope.aborted && (Object.is(error, scope.reason) ||
    (error as Error | undefined)?.name === "AbortError");
}

/** `task`, with its error shown to `onThrow` before anyone else sees it. */
function observe<T>(task: Task<T>, onThrow: (error: unknown) => void): Task<T> {
  return (context) => {
    try {
      const result = task(context);
      if (!isThenable(result)) return result;
      const promise = Promise.resolve(result);
      promise.catch(onThrow);
      return promise;
    } catch (error) {
      onThrow(error);
      throw error;
    }
  };
}

/**
 * Calls `body` with a group in which it can spawn tasks, and settles only when
 * the body and every task have ended. The first failure aborts the rest and is
 * the rejection. Otherwise the result is that of the body, or `undefined` if the
 * group's own `cancel()` cut the body short.
 *
 * A cancelled call aborts the group's signal and every task, waits for them to
 * end, and then rejects with the signal's reason.
 *
 * @example
 * ```ts
 * import { delay, taskGroup } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const result = await taskGroup(async (group) => {
 *   group.spawn((context) => delay(60_000, context));
 *   const answer = await group.spawn(() => delay(1, { value: 42 }));
 *   group.cancel();
 *   return answer;
 * });
 * assertEquals(result, 42);
 * ```
 */
export function taskGroup<T>(
  body: (group: TaskGroup) => T | PromiseLike<T>,
  options: TaskGroupOptions = {},
): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    checkFunction("body", body);
    let result: T | undefined;
    const group: Group = new Group(
      options,
      () => group.failure ? reject(group.failure.error) : resolve(result),
    );
    const { scope } = group;
    const handle: TaskGroup = Object.assign(createContext(scope), {
      spawn<R>(task: Task<R>, options?: AbortOptions): Promise<R> {
        try {
          return group.spawn(task, options);
        } catch (error) {
          return Promise.reject(error);
        }
      },
      cancel: () => scope.abort(new CancelledError("The group was cancelled")),
    });
    (async () => {
      try {
        result = await body(handle);
      } catch (error) {
        group.fail(error, scope);
      }
      group.leave();
    })();
  });
}
