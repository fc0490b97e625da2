// What a `Policy` or `TaskQueue` can do with a Redis limiter, besides calling its `run`.
// The limiters enter themselves, so that nobody else imports their code.

import type { Limiter, Weight } from "../limiter.ts";

interface RemoteLimiter {
  /** Whether one of its rates has this unit. */
  counts(unit: string): boolean;
  /** The error of a weight that can never fit its rates, if this is one. */
  tooHeavy?(weight: Weight): Error | undefined;
  /** Holds every process back, if it can. Never throws. */
  sharePause?(ms: number): void;
}

export const remoteLimiters: WeakMap<Limiter, RemoteLimiter> =
  /* @__PURE__ */ new WeakMap();
