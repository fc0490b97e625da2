// Argument checks. A value of the wrong type is a `TypeError`; a number out of
// range is a `RangeError`. Every message has the wording of `invalid()`.

import { silence, silenceAll } from "./promise.ts";

/** The `[object Type]` of a value, which is the same in every realm. */
export function tagOf(value: unknown): string {
  return {}.toString.call(value);
}

/** A value as a message shows it. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  // An object's own `toString` may be missing, or may throw.
  return Object(value) === value ? tagOf(value) : String(value);
}

/**
 * Makes the error for a bad argument. The caller has let go of the value, so a
 * promise in it is kept from causing an unhandled rejection too.
 */
export function invalid(
  name: string,
  expected: string,
  value: unknown,
  kind: new (message: string) => Error = TypeError,
): Error {
  silence(value);
  silenceAll(value);
  return new kind(
    `Invalid "${name}": expected ${expected}, received ${show(value)}`,
  );
}

/** Throws unless `value` is a number and `inRange`. */
export function checkNumber(
  name: string,
  value: number,
  inRange: boolean,
  expected: string,
): void {
  if (typeof value !== "number") throw invalid(name, expected, value);
  if (!inRange) throw invalid(name, expected, value, RangeError);
}

/** Accepts an integer from `min` up. */
export function checkInteger(name: string, value: number, min = 1): void {
  if (Number.isInteger(value) && value >= min) return;
  checkNumber(name, value, false, `an integer of at least ${min}`);
}

/** Accepts an integer from `min` up, or `Infinity`. */
export function checkLimit(name: string, value: number, min = 1): void {
  if (value === Infinity || (Number.isInteger(value) && value >= min)) return;
  checkNumber(name, value, false, `an integer of at least ${min}, or Infinity`);
}

/** Accepts milliseconds: 0 or more, fractions and `Infinity` included. */
export function checkDuration(name: string, value: number): void {
  if (typeof value === "number" && value >= 0) return;
  checkNumber(name, value, false, "0 or more milliseconds");
}

/** Accepts more than 0 milliseconds, `Infinity` included. */
export function checkPeriod(name: string, value: number): void {
  if (typeof value === "number" && value > 0) return;
  checkNumber(name, value, false, "more than 0 milliseconds");
}

/** Accepts `true` and `false`. */
export function checkBoolean(name: string, value: boolean): void {
  if (typeof value !== "boolean") throw invalid(name, "a boolean", value);
}

/** Accepts a function. */
export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw invalid(name, "a function", value);
}

/** Accepts a function or `undefined`. */
export function checkCallback(name: string, value: unknown): void {
  if (value !== undefined) checkFunction(name, value);
}

/** Whether `value` is an `Error` or a `DOMException`, of any realm. */
export function isError(value: unknown): value is Error {
  if (value instanceof Error) return true;
  const tag = tagOf(value);
  return tag === "[object Error]" || tag === "[object DOMException]";
}

/** Whether `value` is an `AbortSignal`, of any realm. */
export function isSignal(value: unknown): value is AbortSignal {
  const signal = value as AbortSignal | undefined;
  return typeof signal?.aborted === "boolean" &&
    typeof signal.addEventListener === "function";
}

/** Accepts an object that is not a bare signal, which would cancel nothing. */
export function checkOptions(options: unknown, name = "options"): void {
  if (typeof options !== "object" || options === null || isSignal(options)) {
    throw invalid(name, "an options object", options);
  }
}
