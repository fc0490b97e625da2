import { Scope, throwIfAborted } from "./scope.ts";
import { Timer, type TimerOptions } from "./timer.ts";
import type { Scheduled } from "./turn.ts";

/**
 * Resolves with `value` when the callback that `schedule` is given runs. An
 * abort of `parent` clears that callback and rejects.
 */
export function until<T = void>(
  schedule: (callback: () => void) => Scheduled,
  parent: Scope | undefined,
  value?: T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    throwIfAborted(parent);
    const scheduled = schedule(() => {
      scope?.close();
      resolve(value as T);
    });
    const scope = parent && new Scope(parent, {
      onAbort(reason): void {
        scheduled.clear();
        reject(reason);
      },
    });
  });
}

/** Waits `ms`, unless `parent` aborts. Checks no argument. */
export function sleep<T = void>(
  ms: number,
  parent: Scope | undefined,
  options?: TimerOptions,
  value?: T,
): Promise<T> {
  return until((callback) => new Timer(ms, callback, options), parent, value);
}
