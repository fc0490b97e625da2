import {
  checkBoolean,
  checkCallback,
  checkDuration,
  checkLimit,
  checkNumber,
  checkPeriod,
} from "../_internal/check.ts";
import { Job } from "../_internal/job.ts";
import { isThenable } from "../_internal/promise.ts";
import { Scope, throwIfAborted } from "../_internal/scope.ts";
import { sleep } from "../_internal/sleep.ts";
import { now } from "../_internal/timer.ts";
import type { RetryOptions } from "./retry.ts";

/**
 * Says that `retry` ran out of attempts or of time. Its `cause` is the error of
 * the last attempt.
 *
 * @example
 * ```ts
 * import { retry, RetryError } from "@weft/async/retry";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const error = await assertRejects(
 *   () => retry(() => Promise.reject("down"), { maxAttempts: 2, minTimeout: 1 }),
 *   RetryError,
 * );
 * assertEquals([error.cause, error.attempts], ["down", 2]);
 * ```
 */
export class RetryError extends Error {
  /** How many attempts were made. */
  readonly attempts: number;

  /** Makes the error from the last failure and the number of attempts. */
  constructor(cause: unknown, attempts: number) {
    const count = attempts === 1 ? "1 attempt" : `${attempts} attempts`;
    const last = cause instanceof Error && cause.message
      ? `: ${cause.message}`
      : "";
    super(`Gave up after ${count}${last}`, { cause });
    this.name = "RetryError";
    this.attempts = attempts;
  }
}

/** Checked options, with their defaults. */
export type RetryPlan = ReturnType<typeof planRetries>;

/** The options that are off by default. V8 would box each `Infinity`. */
type Optional =
  | "maxElapsed"
  | "attemptTimeout"
  | "isRetriable"
  | "onRetry"
  | "delayFor";

/** Checks the options of `retry`, all but the signal. */
export function planRetries(options: RetryOptions):
  & Required<Omit<RetryOptions, Optional | "signal">>
  & { [K in Optional]: RetryOptions[K] } {
  const {
    maxAttempts = 5,
    minTimeout = 1000,
    maxTimeout = 60_000,
    multiplier = 2,
    jitter = 1,
    maxElapsed,
    attemptTimeout,
    unwrap = false,
    isRetriable,
    onRetry,
    delayFor,
  } = options;
  checkLimit("maxAttempts", maxAttempts);
  // Checking the defaults would add a twentieth to a call that succeeds at once.
  if (
    options.minTimeout !== undefined || options.maxTimeout !== undefined ||
    options.multiplier !== undefined || options.jitter !== undefined
  ) {
    checkBackoff(minTimeout, maxTimeout, multiplier, jitter);
  }
  if (maxElapsed !== undefined) checkDuration("maxElapsed", maxElapsed);
  if (attemptTimeout !== undefined) {
    checkDuration("attemptTimeout", attemptTimeout);
  }
  checkBoolean("unwrap", unwrap);
  checkCallback("isRetriable", isRetriable);
  checkCallback("onRetry", onRetry);
  checkCallback("delayFor", delayFor);
  return {
    maxAttempts,
    minTimeout,
    maxTimeout,
    multiplier,
    jitter,
    maxElapsed,
    attemptTimeout,
    unwrap,
    isRetriable,
    onRetry,
    delayFor,
  };
}

function checkBackoff(
  minTimeout: number,
  maxTimeout: number,
  multiplier: number,
  jitter: number,
): void {
  checkPeriod("maxTimeout", maxTimeout);
  checkDuration("minTimeout", minTimeout);
  if (minTimeout > maxTimeout) {
    const expected = `at most "maxTimeout" (${maxTimeout})`;
    checkNumber("minTimeout", minTimeout, false, expected);
  }
  const grows = Number.isFinite(multiplier) && multiplier >= 1;
  checkNumber("multiplier", multiplier, grows, "a finite number of at least 1");
  const isShare = Number.isFinite(jitter) && jitter >= 0 && jitter <= 1;
  checkNumber("jitter", jitter, isShare, "a number from 0 to 1");
}

/** The wait after attempt number `attempt` has failed. */
function backoff(plan: RetryPlan, attempt: number): number {
  const { minTimeout, maxTimeout, multiplier, jitter } = plan;
  // The power overflows after many attempts, and 0 × Infinity is NaN.
  if (minTimeout === 0) return 0;
  const full = Math.min(maxTimeout, minTimeout * multiplier ** (attempt - 1));
  return full * (1 - jitter * Math.random());
}

/** When a call that starts now gives up. Reads the clock only if it must. */
export function giveUpTime({ maxElapsed }: RetryPlan): number {
  return maxElapsed === undefined ? Infinity : now() + maxElapsed;
}

/** The loop of one call to `retry` or `Policy.run`. */
export class Retries<T> {
  readonly #plan: RetryPlan;
  readonly #giveUpAt: number;
  readonly #parent: Scope | undefined;
  readonly #launch: (job: Job<T>, attempt: number) => void;
  readonly #resolve: (value: T) => void;
  readonly #reject: (error: unknown) => void;

  /** `launch` is given a new job for each attempt, and must start or abort it. */
  constructor(
    plan: RetryPlan,
    giveUpAt: number,
    parent: Scope | undefined,
    launch: (job: Job<T>, attempt: number) => void,
    resolve: (value: T) => void,
    reject: (error: unknown) => void,
  ) {
    this.#plan = plan;
    this.#giveUpAt = giveUpAt;
    this.#parent = parent;
    this.#launch = launch;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  /** Makes attempt number `attempt`, and those after it. */
  attempt(attempt: number): void {
    const onFailure = (error: unknown) => this.recover(error, attempt);
    this.#launch(new Job(this.#parent, this.#resolve, onFailure), attempt);
  }

  /** Goes on after attempt number `attempt` has failed. Never rejects. */
  async recover(error: unknown, attempt: number): Promise<void> {
    const plan = this.#plan;
    const { isRetriable, delayFor, onRetry } = plan;
    const giveUp = () => plan.unwrap ? error : new RetryError(error, attempt);
    // Rejects at once, even while a hook of the user's is pending.
    const scope = new Scope(this.#parent, { onAbort: this.#reject });
    try {
      throwIfAborted(scope);
      // Only a promise is awaited, so that the backoff's timer is set in the
      // tick of the failure. Tests on fake timers depend on that.
      const verdict = isRetriable ? isRetriable(error, attempt) : true;
      if (!(isThenable(verdict) ? await verdict : verdict)) throw error;
      throwIfAborted(scope);
      if (attempt >= plan.maxAttempts) throw giveUp();
      const planned = backoff(plan, attempt);
      const delay = delayFor?.({ error, attempt, delay: planned }) ?? planned;
      checkDuration("delayFor()", delay);
      if (now() + delay > this.#giveUpAt) throw giveUp();
      throwIfAborted(scope);
      const notified = onRetry?.({ error, attempt, delay });
      if (isThenable(notified)) await notified;
      await sleep(delay, scope);
    } catch (error) {
      return this.#reject(error);
    } finally {
      scope.close();
    }
    this.attempt(attempt + 1);
  }
}
