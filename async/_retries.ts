import {
  checkBoolean,
  checkCallback,
  checkDuration,
  checkLimit,
  checkNumber,
  checkPeriod,
} from "../_internal/check.ts";
import { isThenable } from "../_internal/promise.ts";
import { Scope, throwIfAborted } from "../_internal/scope.ts";
import { sleep } from "../_internal/sleep.ts";
import { untraced } from "../_internal/stack.ts";
import { now } from "../_internal/timer.ts";
import type { AbortOptions } from "./types.ts";

/** What the hooks of {@linkcode retry} are told about a failed attempt. */
export interface RetryEvent {
  /** What the attempt threw. */
  readonly error: unknown;
  /** The number of the attempt that failed, from 1. */
  readonly attempt: number;
  /** The wait before the next attempt, in milliseconds. */
  readonly delay: number;
}

/** Options for {@linkcode retry} and {@linkcode withRetry}. */
export interface RetryOptions extends AbortOptions {
  /**
   * The most attempts to make, the first included. May be `Infinity`.
   *
   * @default {5}
   */
  maxAttempts?: number;
  /**
   * The first backoff, in milliseconds, before jitter.
   *
   * @default {1000}
   */
  minTimeout?: number;
  /**
   * The longest backoff, in milliseconds.
   *
   * @default {60000}
   */
  maxTimeout?: number;
  /**
   * How much each backoff grows over the one before.
   *
   * @default {2}
   */
  multiplier?: number;
  /**
   * The largest share of a backoff that is taken off at random, from 0 to 1.
   *
   * @default {1}
   */
  jitter?: number;
  /**
   * Gives up when the next attempt would start more than this many milliseconds
   * after the call. It never interrupts an attempt.
   */
  maxElapsed?: number;
  /** Fails an attempt with a `DeadlineError` after this many milliseconds. */
  attemptTimeout?: number;
  /** Whether to try again. An error that is not retriable is never wrapped. */
  isRetriable?: (
    error: unknown,
    attempt: number,
  ) => boolean | PromiseLike<boolean>;
  /** Runs before each wait, and is awaited. If it throws, so does the call. */
  onRetry?: (event: RetryEvent) => unknown;
  /**
   * Gives a wait to use in place of the backoff, or `undefined` to keep it.
   * `maxTimeout` does not cap it.
   */
  delayFor?: (event: RetryEvent) => number | undefined;
  /**
   * On giving up, reject with the last error itself, not a `RetryError`.
   *
   * @default {false}
   */
  unwrap?: boolean;
}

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

/** The options that stay `undefined`. A default of `Infinity` costs V8 an allocation. */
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

/** One call to `retry` or `Policy.run`, as {@linkcode backOff} sees it. */
export interface RetryLoop {
  readonly plan: RetryPlan;
  readonly giveUpAt: number;
  /** Makes attempt number `attempt`. */
  retry(attempt: number): void;
  /** Ends the call with its last failure, or with the reason of an abort. */
  reject(error: unknown): void;
  /** Ends the call with what a hook has thrown. */
  abandon(error: unknown): void;
  /** `isRetriable` has given a promise, so `onRetry` will be late. */
  onSlowVerdict?(verdict: Promise<unknown>): void;
  /** May make a retriable attempt again as if it had not been made, and says so. */
  repeat?(): boolean;
  /** The shortest wait after `error`, whatever the plan says. */
  leastDelay?(error: unknown): number;
  /** Has the last word on a retry that the plan allows. */
  approve?(event: RetryEvent): boolean;
}

/** What a call rejects with when it has no attempt or no time left. */
export function giveUp(
  plan: RetryPlan,
  error: unknown,
  attempts: number,
): unknown {
  return plan.unwrap ? error : untraced(new RetryError(error, attempts));
}

/**
 * Goes on after attempt number `attempt` has failed: waits and retries, or ends
 * the call. Never rejects.
 */
export async function backOff(
  loop: RetryLoop,
  error: unknown,
  attempt: number,
  parent: Scope | undefined,
): Promise<void> {
  const { plan, giveUpAt } = loop;
  const { isRetriable, delayFor, onRetry } = plan;
  const isLate = (delay: number) => now() + delay > giveUpAt;
  const stop = () => loop.reject(giveUp(plan, error, attempt));
  // Rejects at once, even while a hook of the user's is pending.
  const scope = new Scope(parent, { onAbort: (why) => loop.reject(why) });
  try {
    throwIfAborted(scope);
    // Only a promise is awaited, so that the backoff's timer is set in the
    // tick of the failure. Tests on fake timers depend on that.
    let verdict = isRetriable ? isRetriable(error, attempt) : true;
    if (isThenable(verdict)) {
      const pending = Promise.resolve(verdict);
      loop.onSlowVerdict?.(pending);
      verdict = await pending;
    }
    throwIfAborted(scope);
    if (!verdict) return loop.reject(error);
    if (plan.maxAttempts > 1 && !isLate(0) && loop.repeat?.()) return;
    if (attempt >= plan.maxAttempts) return stop();
    const planned = backoff(plan, attempt);
    let delay = delayFor?.({ error, attempt, delay: planned }) ?? planned;
    checkDuration("delayFor()", delay);
    if (loop.leastDelay) delay = Math.max(delay, loop.leastDelay(error));
    throwIfAborted(scope);
    const event = { error, attempt, delay };
    if (isLate(delay) || loop.approve?.(event) === false) return stop();
    throwIfAborted(scope);
    const notified = onRetry?.(event);
    if (isThenable(notified)) await notified;
    // `onRetry` may have been slow, and a timer may fire late.
    if (isLate(delay)) return stop();
    await sleep(delay, scope);
    if (isLate(0)) return stop();
  } catch (error) {
    return scope.aborted ? loop.reject(scope.reason) : loop.abandon(error);
  } finally {
    scope.close();
  }
  loop.retry(attempt + 1);
}
