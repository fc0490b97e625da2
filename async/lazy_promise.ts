import { dropAsyncContext } from "../_internal/async_context.ts";
import { checkFunction } from "../_internal/check.ts";
import { runJob } from "../_internal/job.ts";
import { scopeOf } from "../_internal/scope.ts";
import { Thenable } from "./thenable.ts";
import type { AbortOptions, Task } from "./types.ts";

/**
 * Makes a thenable that runs `task` once, when it is first awaited. Every
 * `await` gets that outcome, a failure too; to try again, use `Lazy`.
 *
 * An abort of `options.signal` rejects it with the signal's reason and aborts
 * the task's context, or keeps the task from starting.
 *
 * @example
 * ```ts
 * import { lazyPromise } from "@weft/async/lazy-promise";
 * import { assertEquals } from "@std/assert";
 *
 * let runs = 0;
 * const report = lazyPromise(() => ++runs);
 * assertEquals(runs, 0);
 * assertEquals([await report, await report], [1, 1]);
 * ```
 */
export function lazyPromise<T>(
  task: Task<T>,
  options?: AbortOptions,
): Thenable<T> {
  checkFunction("task", task);
  const parent = scopeOf(options);
  let promise: Promise<T> | undefined;
  return new class extends Thenable<T> {
    // In a microtask, so that a task that calls `then` does not start again.
    protected execute(): Promise<T> {
      if (promise === undefined) {
        promise = Promise.resolve().then(() => runJob(task, parent));
        const onSettled = () => dropAsyncContext(promise!);
        promise.then(onSettled, onSettled);
      }
      return promise;
    }
  }();
}
