import {
  checkCallback,
  checkFunction,
  checkLimit,
} from "../_internal/check.ts";
import { runJob } from "../_internal/job.ts";
import { isThenable } from "../_internal/promise.ts";
import { scopeOf } from "../_internal/scope.ts";
import { LimitExceededError } from "./limit_exceeded_error.ts";
import type { AbortOptions, Context } from "./types.ts";

/** Options for {@linkcode repeatWhile}. */
export interface RepeatWhileOptions extends AbortOptions {
  /**
   * If the condition still holds after this many iterations, the call rejects
   * with a `LimitExceededError`.
   *
   * @default {Infinity}
   */
  maxIterations?: number;
}

/**
 * Runs `body` for as long as `condition` gives a truthy value. Both may be
 * async, and both get the iteration, from 0. Like a `while` loop, it lets no
 * timer run unless one of them waits: use `yieldNow` in a loop that never does.
 *
 * A cancelled call rejects at once with the signal's reason, aborts the running
 * function's signal, and calls neither again.
 *
 * @example
 * ```ts
 * import { repeatWhile } from "@weft/async/repeat-while";
 * import { assertEquals } from "@std/assert";
 *
 * const pages: number[] = [];
 * await repeatWhile((page) => page < 3, (page) => pages.push(page));
 * assertEquals(pages, [0, 1, 2]);
 * ```
 */
export function repeatWhile(
  condition: (iteration: number, context: Context) => unknown,
  body?: (iteration: number, context: Context) => unknown,
  options?: RepeatWhileOptions,
): Promise<void>;
/**
 * Calls `condition` until it gives a falsy value.
 *
 * A cancelled call rejects at once with the signal's reason, aborts the
 * condition's signal, and does not call it again.
 *
 * @example
 * ```ts
 * import { LimitExceededError, repeatWhile } from "@weft/async";
 * import { assertRejects } from "@std/assert";
 *
 * await assertRejects(
 *   () => repeatWhile(() => true, { maxIterations: 10 }),
 *   LimitExceededError,
 * );
 * ```
 */
export function repeatWhile(
  condition: (iteration: number, context: Context) => unknown,
  options: RepeatWhileOptions,
): Promise<void>;
export async function repeatWhile(
  condition: (iteration: number, context: Context) => unknown,
  body?: typeof condition | RepeatWhileOptions,
  options?: RepeatWhileOptions,
): Promise<void> {
  if (options === undefined && typeof body === "object" && !isThenable(body)) {
    return repeatWhile(condition, undefined, body);
  }
  checkFunction("condition", condition);
  checkCallback("body", body);
  const parent = scopeOf(options);
  const { maxIterations = Infinity } = options ?? {};
  checkLimit("maxIterations", maxIterations);
  for (let i = 0; await runJob((c) => condition(i, c), parent); i++) {
    if (i === maxIterations) {
      const message = `The condition still holds after "maxIterations" (${i})`;
      throw new LimitExceededError(message, i);
    }
    if (typeof body === "function") await runJob((c) => body(i, c), parent);
  }
}
