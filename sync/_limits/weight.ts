import {
  checkInteger,
  checkNumber,
  invalid,
  tagOf,
} from "../../_internal/check.ts";
import { intercept, type Job } from "../../_internal/job.ts";
import { discard } from "../../_internal/permit.ts";
import { tooHeavy } from "./checks.ts";
import type { RateOptions } from "./meter.ts";
import type { Weight } from "../limiter.ts";

/**
 * Accepts a weight, whose number is an integer from `min`. Gives a record as a
 * copy, which its owner cannot change while the call waits.
 */
export function checkedWeight(name: string, weight: Weight, min = 1): Weight {
  if (typeof weight !== "object" || tagOf(weight) !== "[object Object]") {
    checkInteger(name, weight as number, min);
    return weight;
  }
  const amounts: Record<string, number> = Object.create(null);
  for (const [unit, amount] of Object.entries(weight)) {
    if (amount === undefined) continue;
    const inRange = Number.isFinite(amount) && amount >= 0;
    checkNumber(`${name}.${unit}`, amount, inRange, "a finite number from 0");
    amounts[unit] = amount;
  }
  return amounts;
}

/** What `weight` names for a rate of `unit`, if anything. */
export function amountOf(
  weight: Weight,
  unit: string | undefined,
): number | undefined {
  if (typeof weight === "number") {
    return unit === undefined ? weight : undefined;
  }
  return unit === undefined ? undefined : weight[unit];
}

/** The error of a weight that can never fit `rate`, if this is one. */
export function tooHeavyFor(
  { unit, limit, burst = limit }: RateOptions,
  weight: Weight,
): Error | undefined {
  const amount = amountOf(weight, unit) ?? 1;
  if (amount > burst) return tooHeavy(amount, burst, unit && `weight.${unit}`);
}

/** Throws if `weight` names a unit that is not `known`. */
export function checkUnits(
  name: string,
  weight: Weight,
  known: (unit: string) => boolean,
): void {
  if (typeof weight === "number") return;
  for (const unit in weight) {
    if (!known(unit)) throw unknownUnit(name, unit);
  }
}

/** The error for a unit that no rate counts. */
export function unknownUnit(name: string, unit: string): Error {
  return invalid(name, "a unit that a rate counts", unit, RangeError);
}

/**
 * Has the result of `job` weighed before it is handed on. If `actualWeight` or
 * `settle` throws, the error is shown to `onThrow`, and then rejects the job.
 */
export function weighResult<T>(
  job: Job<T>,
  actualWeight: (result: T) => Weight | undefined,
  settle: (actual: Weight) => void,
  onThrow?: (error: unknown) => void,
): void {
  const { resolve, reject } = job;
  intercept(job, (result) => {
    try {
      const actual = actualWeight(result);
      if (actual !== undefined) {
        settle(checkedWeight("actualWeight()", actual, 0));
      }
    } catch (error) {
      discard(result);
      onThrow?.(error);
      return reject(error);
    }
    resolve(result);
  });
}
