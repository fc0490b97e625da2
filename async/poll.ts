import {
  checkDuration,
  checkFunction,
  checkLimit,
} from "../_internal/check.ts";
import { runJob } from "../_internal/job.ts";
import { scopeOf } from "../_internal/scope.ts";
import { sleep } from "../_internal/sleep.ts";
import { LimitExceededError } from "./limit_exceeded_error.ts";
import type { AbortOptions, Context } from "./types.ts";

/** Options for {@linkcode poll}. */
export interface PollOptions extends AbortOptions {
  /**
   * The milliseconds from the end of one attempt to the start of the next.
   *
   * @default {1000}
   */
  interval?: number;
  /**
   * The milliseconds before the first attempt.
   *
   * @default {0}
   */
  initialDelay?: number;
  /**
   * After this many results that are not done, the call rejects with a
   * `LimitExceededError`.
   *
   * @default {Infinity}
   */
  maxAttempts?: number;
}

/**
 * Calls `task` until its result passes the type guard `isDone`, and gives that
 * result, narrowed.
 *
 * A cancelled call rejects at once with the signal's reason, aborts the running
 * attempt's signal, and makes no further attempt.
 *
 * @example
 * ```ts
 * import { poll } from "@weft/async/poll";
 * import { assertEquals } from "@std/assert";
 *
 * const replies = [null, null, "ready"];
 * const reply = await poll(
 *   () => replies.shift(),
 *   (reply) => typeof reply === "string",
 *   { interval: 1 },
 * );
 * assertEquals(reply.toUpperCase(), "READY");
 * ```
 */
export function poll<T, Done extends Awaited<T>>(
  task: (context: Context) => T,
  isDone: (result: Awaited<T>) => result is Done,
  options?: PollOptions,
): Promise<Done>;
/**
 * Calls `task` until `isDone`, which may be async, accepts its result, and gives
 * that result. An error from either ends the call.
 *
 * A cancelled call rejects at once with the signal's reason, aborts the running
 * attempt's signal, and makes no further attempt.
 *
 * @example
 * ```ts
 * import { poll } from "@weft/async/poll";
 * import { assertEquals } from "@std/assert";
 *
 * let percent = 0;
 * const result = await poll(() => percent += 25, (n) => n >= 100, {
 *   interval: 1,
 * });
 * assertEquals(result, 100);
 * ```
 */
export function poll<T>(
  task: (context: Context) => T,
  isDone: (result: Awaited<T>) => boolean | PromiseLike<boolean>,
  options?: PollOptions,
): Promise<Awaited<T>>;
export async function poll(
  task: (context: Context) => unknown,
  isDone: (result: unknown) => unknown,
  options: PollOptions = {},
): Promise<unknown> {
  checkFunction("task", task);
  checkFunction("isDone", isDone);
  const parent = scopeOf(options);
  const { interval = 1000, initialDelay = 0, maxAttempts = Infinity } = options;
  checkDuration("interval", interval);
  checkDuration("initialDelay", initialDelay);
  checkLimit("maxAttempts", maxAttempts);
  if (initialDelay > 0) await sleep(initialDelay, parent);
  for (let attempt = 1;; attempt++) {
    const result = await runJob(task, parent);
    if (await runJob(() => isDone(result), parent)) return result;
    if (attempt === maxAttempts) {
      const message = `No result was done within "maxAttempts" (${attempt})`;
      throw new LimitExceededError(message, attempt);
    }
    await sleep(interval, parent);
  }
}
