import { scopeOf } from "../../_internal/scope.ts";
import type { Task } from "../../async/types.ts";
import { weightOf } from "./checks.ts";
import type { LockSlots } from "./lock_slots.ts";
import type { Permit, WeightOptions } from "../limiter.ts";

// The public methods of every lock: they check the options, and turn a throw
// into a rejection. Without a fixed `weight`, the caller's option decides.

/** `Lock.acquire` on `slots`. */
export function acquire(
  slots: LockSlots,
  options: WeightOptions | undefined,
  weight?: number,
): Promise<Permit> {
  try {
    const parent = scopeOf(options);
    return slots.acquire(weight ?? weightOf(options, slots.max), parent);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** `Lock.run` on `slots`. */
export function run<T>(
  slots: LockSlots,
  task: Task<T>,
  options: WeightOptions | undefined,
  weight?: number,
): Promise<T> {
  try {
    const parent = scopeOf(options);
    return slots.run(task, weight ?? weightOf(options, slots.max), parent);
  } catch (error) {
    return Promise.reject(error);
  }
}
