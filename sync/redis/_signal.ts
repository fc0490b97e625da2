import { type Scope, signalOf } from "../../_internal/scope.ts";

/**
 * The signal of `scope`, made to read as aborted whenever `overdue` gives a
 * reason. When a frozen process thaws, the holder's own callbacks may run before
 * the timer that aborts the scope, and must not find the signal clear.
 *
 * A read aborts nothing, for it may come in the middle of another's bookkeeping.
 */
export function watchedSignal(
  scope: Scope,
  overdue: () => Error | undefined,
): AbortSignal {
  const signal = signalOf(scope);
  // Deno skips the event of a signal that reads as aborted already.
  const early = () => scope.aborted ? undefined : overdue();
  const real = (key: string) => Reflect.get(AbortSignal.prototype, key, signal);
  return Object.defineProperties(signal, {
    aborted: { get: () => real("aborted") || early() !== undefined },
    reason: { get: () => early() ?? real("reason") },
    throwIfAborted: {
      value(): void {
        if (signal.aborted) throw signal.reason;
      },
    },
  });
}
