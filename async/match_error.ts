import { checkCallback, checkFunction, invalid } from "../_internal/check.ts";

/** A class, and what {@linkcode matchError} does with its instances. */
export type ErrorCase<E, R = unknown> = readonly [
  type: abstract new (...args: never) => E,
  handler: (error: E) => R,
];

/**
 * Calls the handler of the first class that `error` is an instance of, and
 * returns its result. With no match it calls `otherwise`, or throws `error` if
 * there is none.
 *
 * @example
 * ```ts
 * import { matchError } from "@weft/async/match-error";
 * import { assertEquals, assertThrows } from "@std/assert";
 *
 * const status = (error: unknown) =>
 *   matchError(error, [[SyntaxError, () => 400], [RangeError, () => 416]]);
 * assertEquals(status(new RangeError("Too far")), 416);
 * assertThrows(() => status(new TypeError("A bug")), TypeError);
 * ```
 */
export function matchError<
  Errors extends readonly unknown[] | [],
  Cases,
  Otherwise = never,
>(
  error: unknown,
  // The first half types each handler by its class; the second keeps its result.
  cases: { [K in keyof Errors]: ErrorCase<Errors[K]> } & Cases,
  otherwise?: (error: unknown) => Otherwise,
):
  | (Cases extends readonly (infer Case)[]
    ? Case extends readonly [unknown, (error: never) => infer R] ? R : never
    : never)
  | Otherwise;
export function matchError(
  error: unknown,
  cases: readonly ErrorCase<unknown>[],
  otherwise?: (error: unknown) => unknown,
): unknown {
  const expected = "an array of [class, handler] pairs";
  if (!Array.isArray(cases)) throw invalid("cases", expected, cases);
  // All are checked first, or a bad one would show only on the day it is needed.
  for (const [index, pair] of cases.entries()) {
    checkFunction(`cases[${index}][0]`, pair?.[0]);
    checkFunction(`cases[${index}][1]`, pair[1]);
  }
  checkCallback("otherwise", otherwise);
  const handler = cases.find(([type]) => error instanceof type)?.[1] ??
    otherwise;
  if (handler === undefined) throw error;
  return handler(error);
}
