import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
} from "../_internal/check.ts";
import { Job } from "../_internal/job.ts";
import { noop } from "../_internal/promise.ts";
import { Scope, scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { traceCaller, untraced } from "../_internal/stack.ts";
import { Timer } from "../_internal/timer.ts";
import { CancelledError } from "./cancelled_error.ts";
import type { AbortOptions, AttemptTask } from "./types.ts";

/** Options for {@linkcode hedge}. */
export interface HedgeOptions extends AbortOptions {
  /**
   * The milliseconds from the start of one attempt to the start of the next.
   * With `Infinity`, only a failure starts another.
   */
  after: number;
  /**
   * The most attempts to make, the first included. There is no backoff after a
   * failure, so keep it small.
   *
   * @default {2}
   */
  maxAttempts?: number;
}

/**
 * Cuts the tail of slow calls: starts another attempt at `task` every `after`
 * milliseconds, or at once when all so far have failed. The first success wins,
 * and the other attempts are aborted with a {@linkcode CancelledError}. If none
 * succeeds, it rejects with an `AggregateError` of their errors, by attempt.
 *
 * A cancelled call rejects at once with the signal's reason, aborts the running
 * attempts' signals, and starts no more.
 *
 * @example
 * ```ts
 * import { delay, hedge } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const winner = await hedge(async (context) => {
 *   await delay(context.attempt === 1 ? 60_000 : 1, context);
 *   return context.attempt;
 * }, { after: 5 });
 * assertEquals(winner, 2);
 * ```
 */
export function hedge<T>(
  task: AttemptTask<T>,
  options: HedgeOptions,
): Promise<T> {
  return new Promise((resolve, reject) => {
    checkFunction("task", task);
    checkOptions(options);
    const parent = scopeOf(options);
    const { after, maxAttempts = 2 } = options;
    checkDuration("after", after);
    checkLimit("maxAttempts", maxAttempts);
    throwIfAborted(parent);

    const errors: unknown[] = [];
    let running = 0;
    let timer: Timer | undefined;
    // Every way out aborts this scope, which stops the timer and the attempts.
    const scope = new Scope(parent, {
      onAbort(reason): void {
        timer?.clear();
        traceCaller(reason, resolve, reject);
      },
    });

    const win = (value: T): void => {
      resolve(value);
      // A loser that never settles keeps its reason, whose stack keeps this function.
      resolve = reject = noop;
      // An error is costly to make, so there is one only if a loser will see it.
      scope.abort(running > 1 && new CancelledError("Another attempt won"));
    };

    const launch = (): void => {
      if (scope.aborted) return;
      const attempt = errors.push(undefined);
      running++;
      if (attempt < maxAttempts && after < Infinity) {
        timer = new Timer(after, launch);
      }
      new Job(scope, win, (error) => {
        errors[attempt - 1] = error;
        if (--running > 0 || scope.aborted) return;
        if (errors.length === maxAttempts) {
          return scope.abort(
            untraced(new AggregateError(errors, "Every attempt failed")),
          );
        }
        timer?.clear();
        // On a fresh stack, or a task that throws at once would recurse.
        Promise.resolve().then(launch);
      }).start(task, attempt);
    };
    launch();
  });
}
