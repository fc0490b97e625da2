import type { RetryOptions } from "../../async/retry.ts";
import type { PolicyEvent } from "../events.ts";
import type { TaskWeightOptions } from "../limiter.ts";
import type { LimitOptions } from "./plan.ts";
import type { RetryBudgetOptions } from "./retry_budget.ts";

/** The parts of a `Policy`. A part that is left out does nothing. */
export interface PolicyOptions<K = unknown> extends LimitOptions {
  /**
   * How to retry. Unless `isRetriable` says otherwise, every error but a
   * `CircuitOpenError` is retried. `attemptTimeout` acts as `timeout`.
   */
  retry?: Omit<RetryOptions, "signal">;
  /**
   * Bounds the retries of all calls. Past it, a call ends as if out of attempts.
   * What `adaptive` repeats without spending an attempt is exempt.
   */
  retryBudget?: RetryBudgetOptions;
  /**
   * Fails an attempt with a `DeadlineError` this many milliseconds after it
   * has started. Time spent waiting for a slot or the rate does not count.
   */
  timeout?: number;
  /**
   * The longest wait for one turn, in milliseconds. Past it the call rejects with a
   * `DeadlineError`, and is not retried. If a pause is known to be longer, it rejects
   * at once. A backoff does not count.
   *
   * @default {Infinity}
   */
  queueTimeout?: number;
  /**
   * The limits of each key, or a function that gives them when a key is first met.
   * The other limits hold over all keys. Calls with no key share the key `undefined`.
   */
  perKey?: LimitOptions | ((key: K) => LimitOptions | undefined);
  /**
   * Whether an open breaker refuses calls, or has them wait for it, which spends
   * no attempt.
   *
   * @default {"reject"}
   */
  whenOpen?: "reject" | "wait";
  /**
   * How many calls may wait, for their turn or in a backoff. A further one that
   * would have to wait rejects with a `QueueFullError`.
   *
   * @default {Infinity}
   */
  maxWaiting?: number;
  /**
   * Is told what happens. The events of a call come in its caller's async context.
   * What it throws is dropped.
   */
  onEvent?: (event: PolicyEvent<K>) => unknown;
}

/** Names one key of a `Policy`. */
export interface KeyOptions<K = unknown> {
  /** Compared as a `Map` key. */
  key?: K;
}

/** Options for `Policy.run`. */
export interface PolicyRunOptions<T = unknown, K = unknown>
  extends TaskWeightOptions<T>, KeyOptions<K> {
  /**
   * Higher goes first. Among equals, keys take turns, and the calls of one key go
   * in order of arrival.
   *
   * @default {0}
   */
  priority?: number;
}
