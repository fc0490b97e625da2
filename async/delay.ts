import { checkBoolean, checkNumber } from "../_internal/check.ts";
import { silence } from "../_internal/promise.ts";
import { scopeOf } from "../_internal/scope.ts";
import { sleep } from "../_internal/sleep.ts";
import type { AbortOptions } from "./types.ts";

/** Options for {@linkcode delay}. */
export interface DelayOptions extends AbortOptions {
  /**
   * With `false`, the process may exit during the wait.
   *
   * @default {true}
   */
  persistent?: boolean;
  /**
   * Never resolve before `performance.now()` shows that the time has passed.
   * A plain timer can be a millisecond early.
   *
   * @default {false}
   */
  precise?: boolean;
}

/**
 * Waits `ms` milliseconds, then resolves with `options.value`.
 *
 * A cancelled call clears its timer and rejects with the signal's reason.
 *
 * @example
 * ```ts
 * import { delay } from "@weft/async/delay";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await delay(5, { value: "later" }), "later");
 * ```
 */
export function delay<T>(
  ms: number,
  options: DelayOptions & { value: T },
): Promise<Awaited<T>>;
/**
 * Waits `ms` milliseconds. A negative wait is 0, and `Infinity` never ends.
 *
 * A cancelled call clears its timer and rejects with the signal's reason.
 *
 * @example
 * ```ts
 * import { delay } from "@weft/async/delay";
 * import { assertRejects } from "@std/assert";
 *
 * await delay(5);
 * await assertRejects(() => delay(60_000, { signal: AbortSignal.abort() }));
 * ```
 */
export function delay(ms: number, options?: DelayOptions): Promise<void>;
export function delay(
  ms: number,
  options: DelayOptions & { value?: unknown } = {},
): Promise<unknown> {
  try {
    silence(options?.value);
    const parent = scopeOf(options);
    const { value, persistent = true, precise = false } = options;
    checkNumber("ms", ms, !Number.isNaN(ms), "a number of milliseconds");
    checkBoolean("persistent", persistent);
    checkBoolean("precise", precise);
    return sleep(ms, parent, { persistent, precise }, value);
  } catch (error) {
    return Promise.reject(error);
  }
}
