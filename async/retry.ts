import { checkFunction } from "../_internal/check.ts";
import { createContext } from "../_internal/context.ts";
import { expireAfter, Job } from "../_internal/job.ts";
import { type Scope, scopeOf } from "../_internal/scope.ts";
import { traceCaller, untraced } from "../_internal/stack.ts";
import { wrap } from "../_internal/wrap.ts";
import {
  backOff,
  giveUpTime,
  planRetries,
  type RetryLoop,
  type RetryOptions,
  type RetryPlan,
} from "./_retries.ts";
import { DeadlineError } from "./deadline.ts";
import type { AttemptTask } from "./types.ts";

export { RetryError, type RetryEvent, type RetryOptions } from "./_retries.ts";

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
  return new Promise((resolve, reject) => {
    const attempt = (number: number): void => {
      const job = new Job(
        parent,
        resolve,
        (error) => backOff(retries, error, number, parent),
      );
      expireAfter(
        job,
        ms,
        () =>
          untraced(new DeadlineError(`Attempt ${number} took over ${ms} ms`)),
      );
      job.start(task, number);
    };
    const retries: RetryLoop = {
      plan,
      giveUpAt,
      retry: attempt,
      reject: (error) => traceCaller(error, resolve, reject),
      abandon: reject,
    };
    if (failed) backOff(retries, failed.error, 1, parent);
    else attempt(1);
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
