// How a `TaskQueue` and a `Policy` wait for their calls.

import { Scope, scopeOf, throwIfAborted } from "../../_internal/scope.ts";
import type { AbortOptions } from "../../async/types.ts";
import type { Scheduler } from "./scheduler.ts";

/** Waits until no call is left, and no task runs. */
export async function idle(
  scheduler: Scheduler,
  options: AbortOptions | undefined,
): Promise<void> {
  const parent = scopeOf(options);
  throwIfAborted(parent);
  do {
    // A call counts until its promise has settled, so the handlers on that promise
    // run before this goes on. What they add is then waited for too.
    await (scheduler.counts.idle || scheduler.idlers.wait(undefined, parent));
  } while (!scheduler.counts.idle);
}

/**
 * Calls `stopAccepting`, and waits as {@linkcode idle} does. An abort cancels every
 * call that is left.
 */
export async function close(
  scheduler: Scheduler,
  options: AbortOptions | undefined,
  stopAccepting: () => void,
): Promise<void> {
  const parent = scopeOf(options);
  const cancel = (reason: unknown, by: Scope) =>
    scheduler.cancel(reason, true, by);
  stopAccepting();
  const scope = new Scope(parent, { onAbort: cancel });
  if (scope.aborted) cancel(scope.reason, scope);
  try {
    await idle(scheduler, options);
    throwIfAborted(scope);
  } finally {
    scope.close();
  }
}
