import { checkPeriod } from "../_internal/check.ts";
import { StreamController } from "../_internal/stream_controller.ts";
import { scopeOf } from "../_internal/scope.ts";
import { now, Timer } from "../_internal/timer.ts";
import type { AbortOptions } from "../async/types.ts";

/**
 * Yields 0, 1, 2… at multiples of `ms` after the first `next()`, without drift.
 * Ticks that pass while the consumer is busy are skipped, and the count goes on
 * by one. A timer runs only while a `next()` waits.
 *
 * A cancelled stream rejects at once with the signal's reason.
 *
 * @example
 * ```ts
 * import { collect, interval, take } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await collect(take(interval(2), 3)), [0, 1, 2]);
 * ```
 */
export function interval(
  ms: number,
  options?: AbortOptions,
): AsyncIterableIterator<number> & AsyncDisposable {
  checkPeriod("ms", ms);
  let start: number | undefined;
  /** The multiple of `ms` that was last waited for. `count` skips none. */
  let tick = 0;
  let count = 0;
  let timer: Timer | undefined;
  const pull = (): void => {
    if (timer !== undefined || output.backlog === 0) return;
    const time = now();
    const elapsed = time - (start ??= time);
    // A timer may fire early, and the same tick must not come twice.
    tick = Math.max(tick + 1, Math.ceil(elapsed / ms));
    timer = new Timer(tick * ms - elapsed, () => {
      timer = undefined;
      // A timer may fire late, and the ticks that it missed are skipped.
      tick = Math.max(tick, Math.floor((now() - start!) / ms));
      output.push(count++);
      pull();
    });
  };
  const output: StreamController<number> = new StreamController(
    scopeOf(options),
    {
      pull,
      stop: () => timer?.clear(),
    },
  );
  return output.iterator;
}
