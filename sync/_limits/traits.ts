// The limit inside each of our own limiters. A `Policy` or `TaskQueue` that is
// given one waits in its line directly, and never calls its `run`.

import type { Limiter } from "../limiter.ts";

interface Entry {
  /** The `Slots` or the `Rate`. */
  readonly limit: object;
  /** How many slots one call takes. */
  readonly slots: number;
  readonly run: Limiter["run"];
}

const entries = new WeakMap<object, Entry>();

/** Notes the limit that the method `run` of `limiter` admits calls through. */
export function registerLimiter(
  limiter: Limiter,
  run: Limiter["run"],
  limit: object,
  slots = 1,
): void {
  entries.set(limiter, { limit, slots, run });
}

/** What was noted for `limiter`, unless a subclass has its own `run` to be called. */
export function ownLimiter(limiter: Limiter): Entry | undefined {
  const entry = entries.get(limiter);
  return entry?.run === limiter.run ? entry : undefined;
}
