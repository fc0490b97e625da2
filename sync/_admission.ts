// The checks that limiters share.

import { checkInteger, checkNumber } from "../_internal/check.ts";
import { QueueFullError } from "./queue_full_error.ts";
import type { Limiter, WeightOptions } from "./limiter.ts";

/** Whether `value` can be used as a limiter. */
export function isLimiter(value: unknown): value is Limiter {
  return typeof (value as Limiter | undefined)?.run === "function";
}

/** Accepts a weight that can fit under `max`. */
export function checkWeight(weight: number, max: number): void {
  checkInteger("weight", weight);
  if (weight <= max) return;
  checkNumber("weight", weight, false, `at most the limit (${max})`);
}

/** The checked weight of a call. `options` has been through `scopeOf()`. */
export function weightOf(
  options: WeightOptions | undefined,
  max: number,
): number {
  const weight = options?.weight;
  if (weight === undefined) return 1;
  checkWeight(weight, max);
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
