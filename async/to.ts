import { isError, show } from "../_internal/check.ts";
import { runWork } from "./_work.ts";
import type { AbortOptions, Work } from "./types.ts";

/**
 * Gives `[undefined, value]` if `work` succeeds, and `[error, undefined]` if it
 * fails. Anything thrown that is not an error becomes the `cause` of an `Error`,
 * so `if (error)` is always right. Only a bad argument rejects.
 *
 * A cancelled call resolves at once with the signal's reason as its error, and
 * aborts the task's signal.
 *
 * @example
 * ```ts
 * import { to } from "@weft/async/to";
 * import { assertEquals, assertInstanceOf } from "@std/assert";
 *
 * assertEquals(await to(Promise.resolve(1)), [undefined, 1]);
 * const [error] = await to(() => JSON.parse("{"));
 * assertInstanceOf(error, SyntaxError);
 * ```
 */
export async function to<T>(
  work: Work<T>,
  options?: AbortOptions,
): Promise<[error: undefined, value: T] | [error: Error, value: undefined]> {
  const outcome = runWork(work, options);
  try {
    return [undefined, await outcome];
  } catch (cause) {
    if (isError(cause)) return [cause, undefined];
    return [new Error(`Failed with ${show(cause)}`, { cause }), undefined];
  }
}
