import type { Job } from "../../_internal/job.ts";
import type { Scope } from "../../_internal/scope.ts";
import type { Rate } from "../_limits/rate.ts";
import type { Stop } from "../_limits/timed_limit.ts";
import type { PolicyEvent } from "../events.ts";

/** Why an attempt may not start, and whether that ends the whole call. */
export interface Refusal {
  readonly error: unknown;
  readonly isFinal?: boolean;
}

/** What the scheduler knows of a call that it shows to a guard. */
export interface GuardedCall {
  readonly scope: Scope | undefined;
}

/** What a guard can do to the calls of its key, or to all if it has no key. */
export interface GuardedCalls {
  readonly key: unknown;
  readonly emit: ((event: PolicyEvent) => void) | undefined;
  /** Looks again at the calls that wait, for a limit has changed. */
  reconsider(): void;
  /** Takes the calls that wait out of line, to be asked about again. */
  evictAll(): void;
}

/**
 * A feature that watches attempts and can hold calls back, such as a breaker. This
 * is all that the scheduler knows of it. Each key has guards of its own.
 */
export interface Guard {
  /** A limit to wait at. */
  readonly limit: Rate | Stop | undefined;
  /** The calls in flight that this limit allows, for `stats()`. */
  readonly concurrency?: number;
  /** A reason to refuse: asked when a call joins the line, and before it starts. */
  refusal(call: GuardedCall): Refusal | undefined;
  /** A hook on each attempt, whose task is about to be called in `job`. */
  onAttempt(call: GuardedCall, job: Job<unknown>): void;
  /** Whether it sees an outcome before the events do, or after them. */
  readonly hearsFirst: boolean;
  /** From when a new guard would behave as this one, if nothing more starts. */
  readonly evictableAt: number;
  /** Called when it is given its first call. The result runs after its last call. */
  watch?(calls: GuardedCalls): () => void;
}
