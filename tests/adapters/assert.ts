// Stands in for @std/assert where JSR is out of reach.
import check, { AssertionError } from "node:assert/strict";
import { inspect, isDeepStrictEqual } from "node:util";

export { AssertionError };

// deno-lint-ignore no-explicit-any
type Class<T> = abstract new (...args: any[]) => T;

function fail(problem: string, message?: string): never {
  throw new AssertionError({
    message: message ? `${problem}: ${message}` : problem,
  });
}

/** Makes an assertion that `actual` stands in some relation to `expected`. */
function relation<A, E = A>(words: string, holds: (a: A, e: E) => boolean) {
  return (actual: A, expected: E, message?: string): void => {
    if (holds(actual, expected)) return;
    fail(`Expected ${inspect(actual)} ${words} ${inspect(expected)}`, message);
  };
}

export function assert(value: unknown, message?: string): asserts value {
  if (!value) fail(`Expected ${inspect(value)} to be truthy`, message);
}

export function assertFalse(value: unknown, message?: string): void {
  if (value) fail(`Expected ${inspect(value)} to be falsy`, message);
}

export function assertExists<T>(
  value: T,
  message?: string,
): asserts value is NonNullable<T> {
  if (value === undefined || value === null) {
    fail(`Expected a value, got ${value}`, message);
  }
}

export function assertEquals<T>(actual: T, expected: T, message?: string) {
  try {
    check.deepEqual(actual, expected);
  } catch (difference) {
    fail((difference as Error).message, message);
  }
}

export function assertStrictEquals<T>(
  actual: unknown,
  expected: T,
  message?: string,
): asserts actual is T {
  relation("to be", Object.is)(actual, expected, message);
}

export function assertInstanceOf<T>(
  actual: unknown,
  expected: Class<T>,
  message?: string,
): asserts actual is T {
  if (actual instanceof expected) return;
  fail(`Expected ${inspect(actual)} to be a ${expected.name}`, message);
}

export function assertAlmostEquals(
  actual: number,
  expected: number,
  tolerance = Number.isFinite(expected) ? Math.abs(expected * 1e-7) : 1e-7,
  message?: string,
): void {
  if (Object.is(actual, expected)) return;
  if (Math.abs(actual - expected) <= tolerance) return;
  fail(`Expected ${actual} to be within ${tolerance} of ${expected}`, message);
}

export const assertNotEquals = relation<unknown>(
  "to differ from",
  (a, e) => !isDeepStrictEqual(a, e),
);
export const assertMatch = relation<string, RegExp>(
  "to match",
  (a, e) => e.test(a),
);
export const assertStringIncludes = relation<string>(
  "to include",
  (a, e) => a.includes(e),
);
export const assertLess = relation<number>("<", (a, e) => a < e);
export const assertLessOrEqual = relation<number>("<=", (a, e) => a <= e);
export const assertGreater = relation<number>(">", (a, e) => a > e);
export const assertGreaterOrEqual = relation<number>(">=", (a, e) => a >= e);

/** What may follow the function: a message, or a class and part of its text. */
type Expected<E> =
  | [message?: string]
  | [type: Class<E>, includes?: string, message?: string];

function matching<E>(error: unknown, [type, text, message]: Expected<E>): E {
  if (typeof type === "function") {
    assertInstanceOf(error, Error, message);
    assertInstanceOf(error, type, message);
    if (text) assertStringIncludes(error.message, text, message);
  }
  return error as E;
}

function messageOf([first, , third]: Expected<unknown>): string | undefined {
  return typeof first === "string" ? first : third;
}

export function assertThrows<E = unknown>(
  fn: () => unknown,
  ...expected: Expected<E>
): E {
  try {
    fn();
  } catch (error) {
    return matching(error, expected);
  }
  fail("Expected the function to throw", messageOf(expected));
}

export async function assertRejects<E = unknown>(
  fn: () => PromiseLike<unknown>,
  ...expected: Expected<E>
): Promise<E> {
  let promise;
  try {
    promise = fn();
  } catch (error) {
    fail(`Expected a rejection, not a throw of ${inspect(error)}`);
  }
  try {
    await promise;
  } catch (error) {
    return matching(error, expected);
  }
  fail("Expected the function to reject", messageOf(expected));
}
