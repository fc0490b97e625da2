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
): AsyncIterableIterator<number> {
  checkPeriod("ms", ms);
  let start: number | undefined;
  let beat = 0;
  let count = 0;
  let timer: Timer | undefined;
  const pull = (): void => {
    if (timer !== undefined || output.backlog === 0) return;
    const time = now();
    const elapsed = time - (start ??= time);
    // A timer may fire early, and the same beat must not come twice.
    beat = Math.max(beat + 1, Math.ceil(elapsed / ms));
    timer = new Timer(beat * ms - elapsed, () => {
      timer = undefined;
      // The beats that a late timer has slept through are spent too.
      beat = Math.max(beat, Math.floor((now() - start!) / ms));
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
