import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
  invalid,
} from "../_internal/check.ts";
import { expireAfter, Job } from "../_internal/job.ts";
import { noop } from "../_internal/promise.ts";
import { Scope, scopeOf } from "../_internal/scope.ts";
import { Circuit, CircuitOpenError, circuits } from "../async/_circuit.ts";
import {
  giveUpTime,
  planRetries,
  Retries,
  type RetryPlan,
} from "../async/_retries.ts";
import type {
  CircuitBreaker,
  CircuitBreakerOptions,
} from "../async/circuit_breaker.ts";
import { DeadlineError } from "../async/deadline.ts";
import type { RetryOptions } from "../async/retry.ts";
import type { AbortOptions, AttemptTask, Task } from "../async/types.ts";
import { isLimiter } from "./_admission.ts";
import { Slots } from "./_slots.ts";
import { RateLimiter, type RateLimiterOptions } from "./rate_limiter.ts";
import type { Limiter } from "./limiter.ts";

/** The parts of a {@linkcode Policy}. A part that is left out does nothing. */
export interface PolicyOptions {
  /**
   * How to retry. Unless `isRetriable` says otherwise, every error but a
   * `CircuitOpenError` is retried. `attemptTimeout` acts as `timeout`.
   */
  retry?: Omit<RetryOptions, "signal">;
  /** How many attempts may run at once, or a limiter that decides. */
  concurrency?: number | Limiter;
  /** How often attempts may start, or a limiter that decides. */
  rateLimit?: RateLimiterOptions | Limiter;
  /** A circuit breaker, or the options for a new one. */
  breaker?: CircuitBreakerOptions | CircuitBreaker;
  /**
   * Fails an attempt with a `DeadlineError` this many milliseconds after it
   * has started. Time spent waiting for a slot or the rate does not count.
   */
  timeout?: number;
}

/**
 * Retries, limits, a breaker and a timeout, nested in the right order. Each
 * attempt waits for a slot, then for the rate, passes the breaker, and has
 * `timeout` from its start. A backoff holds no slot, and an open breaker refuses
 * before any wait.
 *
 * A cancelled call rejects at once with the signal's reason and aborts the task's
 * signal. After that, as after a timeout, the slot stays taken until the task
 * has settled.
 *
 * @example
 * ```ts
 * import { Policy } from "@weft/async/policy";
 * import { assertEquals } from "@std/assert";
 *
 * const api = new Policy({
 *   retry: { maxAttempts: 3, minTimeout: 1 },
 *   concurrency: 8,
 *   rateLimit: { limit: 100, interval: 1000 },
 *   timeout: 5000,
 * });
 * const result = await api.run(({ attempt }) => {
 *   if (attempt === 1) throw new Error("Try again");
 *   return "record";
 * });
 * assertEquals(result, "record");
 * ```
 */
export class Policy implements Limiter {
  readonly #plan: RetryPlan | undefined;
  /** The limit, when `concurrency` is a number. */
  readonly #slots: Slots | undefined;
  /** The limiters that an attempt passes after `#slots`, outermost first. */
  readonly #limiters: Limiter[] = [];
  readonly #circuit: Circuit | undefined;
  readonly #timeout: number;

  /** Makes a policy. Every call to `run` shares its limits and its breaker. */
  constructor(options: PolicyOptions = {}) {
    checkOptions(options);
    const { retry, concurrency, rateLimit, breaker, timeout = Infinity } =
      options;
    if (retry !== undefined) this.#plan = planFor(retry);
    if (isLimiter(concurrency)) {
      this.#limiters.push(concurrency);
    } else if (concurrency !== undefined) {
      checkLimit("concurrency", concurrency);
      this.#slots = new Slots(concurrency);
    }
    if (rateLimit !== undefined) {
      checkOptions(rateLimit, "rateLimit");
      this.#limiters.push(
        isLimiter(rateLimit) ? rateLimit : new RateLimiter(rateLimit),
      );
    }
    if (breaker !== undefined) {
      checkOptions(breaker, "breaker");
      this.#circuit = circuits.get(breaker) ??
        new Circuit(breaker as CircuitBreakerOptions);
    }
    checkDuration("timeout", timeout);
    this.#timeout = Math.min(timeout, this.#plan?.attemptTimeout ?? Infinity);
  }

  /**
   * Runs `task` under the policy. A cancelled call rejects at once, aborts the
   * task's signal, and makes no further attempt.
   */
  run<T>(task: AttemptTask<T>, options?: AbortOptions): Promise<T> {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const parent = scopeOf(options);
      const launch = (job: Job<T>, attempt: number) =>
        this.#launch(job, task, attempt);
      const plan = this.#plan;
      if (!plan) return launch(new Job(parent, resolve, reject), 1);
      new Retries(plan, giveUpTime(plan), parent, launch, resolve, reject)
        .attempt(1);
    });
  }

  #launch<T>(job: Job<T>, task: AttemptTask<T>, attempt: number): void {
    if (this.#circuit?.allows(job) === false) return;
    if (this.#slots === undefined) return this.#pass(job, task, attempt);
    this.#slots.admit(1, job.scope, (reason) => job.abort(reason), (permit) => {
      job.onEnd = () => permit.release();
      this.#pass(job, task, attempt);
    });
  }

  /** Takes an attempt that has its slot through the limiters. */
  #pass<T>(job: Job<T>, task: AttemptTask<T>, attempt: number): void {
    if (this.#limiters.length === 0) return this.#start(job, task, attempt);
    // The limiters see the task's own end, which keeps their slots taken. An
    // earlier outcome, such as a timeout, goes past them to the caller.
    const innermost: Task<T> = (context) => {
      // Two things abort the task: its caller, whom a limiter of the user's may
      // not heed, and a limiter that withdraws the slot.
      const slot = new Scope(scopeOf(context), {
        onAbort: (reason) => inner.abort(reason),
      });
      let inner!: Job<T>;
      const outcome = new Promise<T>((resolve, reject) => {
        inner = new Job(job.scope, resolve, reject);
      });
      // Through a promise, so that a retry keeps the caller's async context.
      outcome.catch((error) => inner.scope.aborted && job.abort(error));
      const ended = new Promise<void>((resolve) => inner.onEnd = resolve);
      if (slot.aborted) inner.abort(slot.reason);
      this.#start(inner, task, attempt);
      return ended.then(() => {
        slot.close();
        return outcome;
      });
    };
    job.start(this.#limiters.reduceRight(behind<T>, innermost));
  }

  #start<T>(job: Job<T>, task: AttemptTask<T>, attempt: number): void {
    this.#circuit?.guard(job);
    expireAfter(job, this.#timeout, () => {
      const load = this.#slots
        ? ` (${this.#slots.held} running, ${this.#slots.waiters.size} waiting)`
        : "";
      return new DeadlineError(
        `Attempt ${attempt} took over ${this.#timeout} ms${load}`,
      );
    });
    job.start(task, attempt);
  }
}

function planFor(options: RetryOptions): RetryPlan {
  checkOptions(options, "retry");
  if (options.signal !== undefined) {
    throw invalid("retry.signal", "none (pass it to run())", options.signal);
  }
  const plan = planRetries(options);
  plan.isRetriable ??= (error) => !(error instanceof CircuitOpenError);
  return plan;
}

/**
 * Puts `task` behind `limiter`. A limiter rejects as soon as it is cancelled,
 * which would free the slot of the one outside it while the task still runs.
 */
function behind<T>(task: Task<T>, limiter: Limiter): Task<T> {
  return async (context) => {
    let running: T | PromiseLike<T> | undefined;
    try {
      return await limiter.run((context) => running = task(context), context);
    } catch (error) {
      await Promise.resolve(running).catch(noop);
      throw error;
    }
  };
}
