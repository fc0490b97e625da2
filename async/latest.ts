import { checkDuration, checkFunction } from "../_internal/check.ts";
import { Job } from "../_internal/job.ts";
import { noop } from "../_internal/promise.ts";
import { Scope, scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { type Callee, cancellable, taskOf } from "../_internal/shared_call.ts";
import { shareControllers } from "../_internal/shared_controller.ts";
import { sleep } from "../_internal/sleep.ts";
import { CancelledError } from "./cancelled_error.ts";
import type { AbortOptions, Context } from "./types.ts";

/** What {@linkcode latest} returns. */
export interface LatestFunction<Args extends unknown[], T, This = unknown> {
  /** Cancels the call before, if it has not settled, and makes a new one. */
  (this: This, ...args: Args): Promise<T>;
  /** The same function, for a call that the signal cancels too. */
  with(options?: AbortOptions): (this: This, ...args: Args) => Promise<T>;
  /** Cancels the call that has not settled, if any. */
  clear(): void;
}

/** Options for {@linkcode latest}. */
export interface LatestOptions extends AbortOptions {
  /**
   * Milliseconds to wait before calling `fn`. A call that is superseded
   * meanwhile never starts. By default `fn` is called at once.
   */
  wait?: number;
}

/**
 * Makes a function of which only the latest call counts. It calls
 * `fn(context, ...args)`. A new call, or `clear()`, aborts the context of the
 * one before, which rejects with a {@linkcode CancelledError}: handle that on
 * every call.
 *
 * A call through `with({ signal })` rejects with the signal's reason and aborts
 * its context. Once `options.signal` aborts, every call does.
 *
 * @example
 * ```ts
 * import { CancelledError, delay, latest } from "@weft/async";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const search = latest(async (context, query: string) => {
 *   await delay(5, context);
 *   return `Results for ${query}`;
 * });
 * const stale = search("a");
 * const fresh = search("ab");
 * await assertRejects(() => stale, CancelledError);
 * assertEquals(await fresh, "Results for ab");
 * ```
 */
export function latest<Args extends unknown[], R, This = unknown>(
  fn: (this: This, context: Context, ...args: Args) => R,
  options: LatestOptions = {},
): LatestFunction<Args, Awaited<R>, This> {
  checkFunction("fn", fn);
  const lifetime = scopeOf(options);
  const { wait } = options;
  if (wait !== undefined) checkDuration("wait", wait);
  let current: Job<unknown> | undefined;
  shareControllers();

  return cancellable((self, args, parent) =>
    new Promise((resolve, reject) => {
      throwIfAborted(lifetime);
      const settling = (settle: typeof resolve) => (outcome: unknown) => {
        link.close();
        if (current === job) current = undefined;
        settle(outcome);
      };
      const job = new Job(parent, settling(resolve), settling(reject));
      const link = new Scope(lifetime, {
        onAbort: (why, by) => job.abort(why, by),
      });
      // In this order, a call from an abort listener supersedes this one.
      const previous = current;
      current = job;
      previous?.abort(new CancelledError("The call was superseded"));
      const start = () => job.start(taskOf(fn as Callee, self, args, true));
      if (wait === undefined) start();
      else sleep(wait, job.scope).then(start, noop);
    }), {
    clear: () => current?.abort(new CancelledError("The call was cleared")),
  });
}
