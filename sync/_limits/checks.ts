// The checks that limiters share.

import { checkInteger, invalid } from "../../_internal/check.ts";
import { traitsOf } from "./traits.ts";
import { outerCallOf } from "./outer_call.ts";
import { QueueFullError } from "../queue_full_error.ts";
import type { Limiter, WeightOptions } from "../limiter.ts";

/** Whether the option `name` is a limiter. Throws for a `KeyedSemaphore`. */
export function isLimiter(name: string, value: unknown): value is Limiter {
  if (traitsOf(value).isKeyed) {
    const expected =
      'no KeyedSemaphore (for a limit on each key, use "perKey" of a Policy)';
    throw invalid(name, expected, value);
  }
  return typeof (value as Limiter | undefined)?.run === "function";
}

/** The error of a weight that can never fit under `max`. */
export function tooHeavy(weight: number, max: number, name = "weight"): Error {
  return invalid(name, `at most the limit (${max})`, weight, RangeError);
}

/** The checked weight of a call. `options` has been through `scopeOf()`. */
export function weightOf(
  options: WeightOptions | undefined,
  max: number,
): number {
  const weight = options?.weight;
  if (weight === undefined || outerCallOf(options)) return 1;
  checkInteger("weight", weight);
  if (weight > max) throw tooHeavy(weight, max);
  return weight;
}

/** The error of a call that finds `maxWaiting` others waiting. */
export function queueFull(maxWaiting: number): QueueFullError {
  return new QueueFullError(
    `The queue is full: ${maxWaiting} waiting, and "maxWaiting" is ${maxWaiting}`,
  );
}

/** Throws unless one more caller may wait. */
export function checkRoom(waiting: number, maxWaiting: number): void {
  if (waiting >= maxWaiting) throw queueFull(maxWaiting);
}
