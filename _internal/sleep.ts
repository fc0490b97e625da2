import { isThenable } from "./promise.ts";
import { Scope, throwIfAborted } from "./scope.ts";
import { Timer, type TimerOptions } from "./timer.ts";
import type { Scheduled } from "./turn.ts";

/**
 * Resolves with `value` when the callback that `schedule` is given runs. An
 * abort of `parent` clears that callback and rejects, also while `value` is awaited.
 */
export function until<T = void>(
  schedule: (callback: () => void) => Scheduled,
  parent: Scope | undefined,
  value?: T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    throwIfAborted(parent);
    const succeed = (value: T): void => {
      scope?.close();
      resolve(value);
    };
    const onAbort = (reason: unknown): void => {
      scope?.close();
      scheduled.clear();
      reject(reason);
    };
    const scheduled = schedule(() =>
      isThenable(value)
        ? Promise.resolve(value as T).then(succeed, onAbort)
        : succeed(value as T)
    );
    const scope = parent && new Scope(parent, { onAbort });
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
