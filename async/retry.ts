import { checkFunction } from "../_internal/check.ts";
import { createContext } from "../_internal/context.ts";
import { expireAfter, type Job } from "../_internal/job.ts";
import { type Scope, scopeOf } from "../_internal/scope.ts";
import { wrap } from "../_internal/wrap.ts";
import {
  giveUpTime,
  planRetries,
  Retries,
  type RetryPlan,
} from "./_retries.ts";
import { DeadlineError } from "./deadline.ts";
import type { AbortOptions, AttemptTask } from "./types.ts";

export { RetryError } from "./_retries.ts";

/** What the hooks of {@linkcode retry} are told about a failed attempt. */
export interface RetryEvent {
  /** What the attempt threw. */
  readonly error: unknown;
  /** The number of the attempt that failed, from 1. */
  readonly attempt: number;
  /** The wait before the next attempt, in milliseconds. */
  readonly delay: number;
}

/** Options for {@linkcode retry} and {@linkcode withRetry}. */
export interface RetryOptions extends AbortOptions {
  /**
   * The most attempts to make, the first included. May be `Infinity`.
   *
   * @default {5}
   */
  maxAttempts?: number;
  /**
   * The first backoff, in milliseconds, before jitter.
   *
   * @default {1000}
   */
  minTimeout?: number;
  /**
   * The longest backoff, in milliseconds.
   *
   * @default {60000}
   */
  maxTimeout?: number;
  /**
   * How much each backoff grows over the one before.
   *
   * @default {2}
   */
  multiplier?: number;
  /**
   * The largest share of a backoff that is taken off at random, from 0 to 1.
   *
   * @default {1}
   */
  jitter?: number;
  /**
   * Gives up when the next wait would end more than this many milliseconds
   * after the call. It never interrupts an attempt.
   */
  maxElapsed?: number;
  /** Fails an attempt with a `DeadlineError` after this many milliseconds. */
  attemptTimeout?: number;
  /** Whether to try again. An error that is not retriable is never wrapped. */
  isRetriable?: (
    error: unknown,
    attempt: number,
  ) => boolean | PromiseLike<boolean>;
  /** Runs before each wait, and is awaited. If it throws, so does the call. */
  onRetry?: (event: RetryEvent) => unknown;
  /**
   * Gives a wait to use in place of the backoff, or `undefined` to keep it.
   * `maxTimeout` does not cap it.
   */
  delayFor?: (event: RetryEvent) => number | undefined;
  /**
   * On giving up, reject with the last error itself, not a `RetryError`.
   *
   * @default {false}
   */
  unwrap?: boolean;
}

/**
 * Calls `task` until it succeeds, with an exponential backoff between attempts.
 * As in `@std/async`, it gives up with a {@linkcode RetryError} whose `cause` is
 * the last error, unless `unwrap` is set.
 *
 * A cancelled call rejects at once with the signal's reason, aborts the running
 * attempt's signal, and makes no further attempt.
 *
 * @example
 * ```ts
 * import { retry } from "@weft/async/retry";
 * import { assertEquals } from "@std/assert";
 *
 * const result = await retry(({ attempt }) => {
 *   if (attempt < 3) throw new Error("Not yet");
 *   return attempt;
 * }, { minTimeout: 1 });
 * assertEquals(result, 3);
 * ```
 */
export function retry<T>(
  task: AttemptTask<T>,
  options: RetryOptions = {},
): Promise<T> {
  try {
    checkFunction("task", task);
    const parent = scopeOf(options);
    const plan = planRetries(options);
    const giveUpAt = giveUpTime(plan);
    if (parent !== undefined || plan.attemptTimeout !== undefined) {
      return loop(task, plan, giveUpAt, parent);
    }
    // Nothing can cut the first attempt short, so it needs no job. That halves
    // the cost of the usual call, which succeeds at once.
    const recover = (error: unknown) =>
      loop(task, plan, giveUpAt, undefined, { error });
    try {
      return Promise.resolve(task(createContext(undefined, 1)))
        .then(undefined, recover);
    } catch (error) {
      return recover(error);
    }
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Makes the attempts: from the first, or after it if that has `failed`. */
function loop<T>(
  task: AttemptTask<T>,
  plan: RetryPlan,
  giveUpAt: number,
  parent: Scope | undefined,
  failed?: { error: unknown },
): Promise<T> {
  const ms = plan.attemptTimeout ?? Infinity;
  const launch = (job: Job<T>, attempt: number): void => {
    expireAfter(
      job,
      ms,
      () => new DeadlineError(`Attempt ${attempt} took over ${ms} ms`),
    );
    job.start(task, attempt);
  };
  return new Promise((resolve, reject) => {
    const retries = new Retries(
      plan,
      giveUpAt,
      parent,
      launch,
      resolve,
      reject,
    );
    if (failed) retries.recover(failed.error, 1);
    else retries.attempt(1);
  });
}

/**
 * Makes a function that calls `fn` with {@linkcode retry}. Every attempt gets
 * the call's arguments and `this`, and nothing more.
 *
 * Once `options.signal` aborts, every call rejects with its reason.
 *
 * @example
 * ```ts
 * import { withRetry } from "@weft/async/retry";
 * import { assertEquals } from "@std/assert";
 *
 * let calls = 0;
 * const double = withRetry((n: number) => {
 *   if (++calls < 2) throw new Error("Not yet");
 *   return n * 2;
 * }, { minTimeout: 1 });
 * assertEquals(await double(21), 42);
 * ```
 */
export function withRetry<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
  options: RetryOptions = {},
): (this: This, ...args: Args) => Promise<Awaited<R>> {
  scopeOf(options);
  planRetries(options);
  return wrap(fn, (task) => retry(task, options));
}
