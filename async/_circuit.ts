import {
  checkCallback,
  checkDuration,
  checkLimit,
  checkOptions,
} from "../_internal/check.ts";
import type { Job } from "../_internal/job.ts";
import { discard } from "../_internal/permit.ts";
import { now } from "../_internal/timer.ts";
import type { CircuitBreakerOptions, CircuitState } from "./circuit_breaker.ts";

/**
 * Says that a circuit breaker refused a call. Its `cause` is the failure that
 * opened the breaker.
 *
 * @example
 * ```ts
 * import { CircuitBreaker, CircuitOpenError } from "@weft/async/circuit-breaker";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const breaker = new CircuitBreaker({ failureThreshold: 1 });
 * await assertRejects(() => breaker.run(() => Promise.reject("down")));
 * const error = await assertRejects(() => breaker.run(() => 1), CircuitOpenError);
 * assertEquals(error.cause, "down");
 * ```
 */
export class CircuitOpenError extends Error {
  /** The milliseconds until the breaker next lets a probe through, at most. */
  readonly retryAfter: number;

  /** Makes the error from the time to wait and the failure behind it. */
  constructor(retryAfter: number, options?: { cause?: unknown }) {
    super(
      `The circuit is open: try again in ${Math.ceil(retryAfter)} ms`,
      options,
    );
    this.name = "CircuitOpenError";
    this.retryAfter = retryAfter;
  }
}

/** The circuit inside each `CircuitBreaker`, for `Policy`. */
export const circuits: WeakMap<object, Circuit> = new WeakMap();

/** The state machine of a circuit breaker. It reads the clock, and sets no timer. */
export class Circuit {
  readonly #failureThreshold: number;
  readonly #successThreshold: number;
  readonly #resetTimeout: number;
  readonly #isFailure: CircuitBreakerOptions["isFailure"];
  readonly #onStateChange: CircuitBreakerOptions["onStateChange"];
  #state: CircuitState = "closed";
  /** Failures in a row while closed; successful probes while half-open. */
  #count = 0;
  /** Rises with each state and each probe. Outcomes of an earlier one are ignored. */
  #epoch = 0;
  /** While open, or while a probe runs: when calls are let through again. */
  #blockedUntil: number | undefined;
  #cause: unknown;

  constructor(options: CircuitBreakerOptions) {
    checkOptions(options);
    const {
      failureThreshold = 5,
      successThreshold = 2,
      resetTimeout = 10_000,
      isFailure,
      onStateChange,
    } = options;
    checkLimit("failureThreshold", failureThreshold);
    checkLimit("successThreshold", successThreshold);
    checkDuration("resetTimeout", resetTimeout);
    checkCallback("isFailure", isFailure);
    checkCallback("onStateChange", onStateChange);
    this.#failureThreshold = failureThreshold;
    this.#successThreshold = successThreshold;
    this.#resetTimeout = resetTimeout;
    this.#isFailure = isFailure;
    this.#onStateChange = onStateChange;
  }

  /** Notices the passing of time, and gives the state. */
  refresh(): CircuitState {
    if (this.#state === "open" && now() >= this.#blockedUntil!) {
      this.enter("half-open");
    }
    return this.#state;
  }

  /** Aborts `job`, and gives `false`, if a call would be refused now. */
  allows<T>(job: Job<T>): boolean {
    try {
      if (job.scope.aborted) throw job.scope.reason;
      this.refresh();
      const left = this.#blockedUntil === undefined
        ? 0
        : this.#blockedUntil - now();
      if (left <= 0 && this.#state !== "open") return true;
      throw new CircuitOpenError(Math.max(left, 0), { cause: this.#cause });
    } catch (error) {
      job.abort(error);
      return false;
    }
  }

  /** Counts the outcome of a job that is about to start, or aborts it. */
  guard<T>(job: Job<T>): void {
    if (!this.allows(job)) return;
    if (this.#state === "half-open") {
      // This writes off any earlier probe that has run out its time.
      this.#epoch++;
      this.#blockedUntil = now() + this.#resetTimeout;
    }
    const epoch = this.#epoch;
    const { resolve, reject } = job;
    job.resolve = (value) => {
      try {
        if (this.#counts(epoch)) this.#succeed();
        resolve(value);
      } catch (error) {
        discard(value);
        reject(error);
      }
    };
    job.reject = (error) => {
      try {
        if (this.#counts(epoch)) this.#fail(error, job.scope.aborted);
        reject(error);
      } catch (error) {
        reject(error);
      }
    };
  }

  /** Moves to `state`. The user hears last, and so finds the circuit in order. */
  enter(state: CircuitState): void {
    const from = this.#state;
    this.#state = state;
    this.#count = 0;
    this.#epoch++;
    this.#blockedUntil = state === "open"
      ? now() + this.#resetTimeout
      : undefined;
    if (state === "closed") this.#cause = undefined;
    const onStateChange = this.#onStateChange;
    if (state !== from) onStateChange?.(state, from);
  }

  /** Ends a call of `epoch`, and says whether its outcome still counts. */
  #counts(epoch: number): boolean {
    if (epoch !== this.#epoch) return false;
    const due = this.#blockedUntil;
    this.#blockedUntil = undefined;
    // With no `resetTimeout`, every probe would be too old to count.
    return due === undefined || now() <= due || this.#resetTimeout === 0;
  }

  #succeed(): void {
    if (this.#state === "closed") this.#count = 0;
    else if (++this.#count >= this.#successThreshold) this.enter("closed");
  }

  #fail(error: unknown, aborted: boolean): void {
    const epoch = this.#epoch;
    const isFailure = this.#isFailure;
    const failed = aborted
      ? (error as Error | undefined)?.name === "TimeoutError"
      : isFailure === undefined || isFailure(error);
    // `isFailure` may have called back into the breaker.
    if (!failed || epoch !== this.#epoch) return;
    if (this.#state === "closed" && ++this.#count < this.#failureThreshold) {
      return;
    }
    this.#cause = error;
    this.enter("open");
  }
}
