// When a task has ended.
//
// A nested call rejects as soon as it is cancelled, and so the task around it
// may settle while the nested task is still cleaning up. If that counted as the
// end, a mutex would let a second caller in. So every abort counts the tasks that
// it has reached and that still run, and an abort that it caused counts as one
// of them. The owner of a task waits for the count to fall to 0.

import type { Abort } from "./scope.ts";

/** Counts a task that was running when `abort` reached it. */
export function beginCleanup(abort: Abort): void {
  let next: Abort | undefined = abort;
  while (next && next.running++ === 0) next = next.cause;
}

/**
 * Takes a task off the count, once its own promise has settled. `onEnd` runs
 * when the tasks that were cancelled through it have ended too, which may be now.
 */
export function endCleanup(
  abort: Abort,
  onEnd: (() => void) | undefined,
): void {
  abort.onEnd = onEnd;
  let next: Abort | undefined = abort;
  while (next && --next.running === 0) {
    const onEnd = next.onEnd;
    next.onEnd = undefined;
    onEnd?.();
    next = next.cause;
  }
}
