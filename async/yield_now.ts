import { scopeOf } from "../_internal/scope.ts";
import { until } from "../_internal/sleep.ts";
import { nextTurn } from "../_internal/turn.ts";
import type { AbortOptions } from "./types.ts";

/**
 * Waits for the next turn of the event loop, so that timers and I/O can run.
 * Unlike `delay(0)`, it has no minimum wait.
 *
 * A cancelled call rejects with the signal's reason.
 *
 * @example
 * ```ts
 * import { yieldNow } from "@weft/async/yield-now";
 * import { assert } from "@std/assert";
 *
 * let fired = false;
 * setTimeout(() => fired = true, 1);
 * while (!fired) await yieldNow();
 * assert(fired);
 * ```
 */
export async function yieldNow(options?: AbortOptions): Promise<void> {
  await until(nextTurn, scopeOf(options));
}
