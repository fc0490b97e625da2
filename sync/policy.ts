import {
  checkCallback,
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
  invalid,
} from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { CircuitOpenError } from "../async/_circuit.ts";
import { planRetries, type RetryPlan } from "../async/_retries.ts";
import { CancelledError } from "../async/cancelled_error.ts";
import type { RetryOptions } from "../async/retry.ts";
import type { AbortOptions, AttemptTask } from "../async/types.ts";
import { checkWeightIn } from "./_scheduler/attempt.ts";
import {
  type CallOptions,
  callOptions,
  defaultOptions,
  type Queue,
} from "./_scheduler/call.ts";
import { type CallHooks, HOOKS } from "./_adaptive/feedback.ts";
import {
  checkLimitOptions,
  type LimitOptions,
  LimitPlan,
} from "./_scheduler/limit_plan.ts";
import { statsOf } from "./_scheduler/monitor.ts";
import { PolicyCall, type PolicyParts } from "./_policy/call.ts";
import {
  RetryBudget,
  type RetryBudgetOptions,
} from "./_policy/retry_budget.ts";
import { Scheduler } from "./_scheduler/scheduler.ts";
import { close, idle } from "./_scheduler/shutdown.ts";
import type { PolicyEvent, Stats } from "./events.ts";
import type { Limiter, TaskWeightOptions } from "./limiter.ts";

export type { AdaptiveOptions } from "./_adaptive/adaptive_rate.ts";
export type { LimitOptions } from "./_scheduler/limit_plan.ts";
export type { RetryBudgetOptions } from "./_policy/retry_budget.ts";

/** The parts of a {@linkcode Policy}. A part that is left out does nothing. */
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

/** Names one key of a {@linkcode Policy}. */
export interface KeyOptions<K = unknown> {
  /** Compared as a `Map` key. */
  key?: K;
}

/** Options for {@linkcode Policy.run}. */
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

/**
 * Retries, limits, a breaker and a timeout, in the right order. An attempt starts
 * at the first instant at which it has a slot, the rates allow it, nothing is
 * paused and the breaker lets it through; until then it holds nothing. It has
 * `timeout` from its start. A backoff holds no slot.
 *
 * A cancelled call rejects at once with the signal's reason and aborts the task's
 * signal. After that, as after a timeout, the slot stays taken until the task
 * has ended.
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
 *
 * const crawler = new Policy<string>({
 *   concurrency: 200,
 *   perKey: { concurrency: 2, rateLimit: { limit: 5, interval: 1000 } },
 * });
 * await crawler.run(() => "page", { key: "example.com" });
 * assertEquals(crawler.stats({ key: "example.com" }).totals.attempts, 1);
 * ```
 */
export class Policy<K = unknown> implements Limiter, AsyncDisposable {
  readonly #scheduler: Scheduler;
  readonly #parts: PolicyParts;
  readonly #defaults: CallOptions;
  #closed = false;

  /** Makes a policy. Every call to `run` shares its limits and its breaker. */
  constructor(options: PolicyOptions<K> = {}) {
    checkOptions(options);
    const { retry, retryBudget, perKey, onEvent } = options;
    const { timeout = Infinity, maxWaiting = Infinity, whenOpen = "reject" } =
      options;
    const plan = retry === undefined ? undefined : planFor(retry);
    checkDuration("timeout", timeout);
    checkLimit("maxWaiting", maxWaiting, 0);
    checkCallback("onEvent", onEvent);
    if (whenOpen !== "reject" && whenOpen !== "wait") {
      throw invalid("whenOpen", '"reject" or "wait"', whenOpen);
    }
    this.#scheduler = new Scheduler({
      plan: new LimitPlan(options),
      planKey: perKey === undefined ? undefined : keyPlanner(perKey),
      maxWaiting,
      waitsForBreaker: whenOpen === "wait",
      countsAtLimiters: true,
      onEvent,
    });
    this.#parts = {
      scheduler: this.#scheduler,
      retry: plan,
      budget: retryBudget === undefined
        ? undefined
        : new RetryBudget(retryBudget),
    };
    this.#defaults = defaultOptions(
      Math.min(timeout, plan?.attemptTimeout ?? Infinity),
    );
  }

  /**
   * Runs `task` under the policy. Each attempt counts its `weight`, and takes one
   * slot. A cancelled call rejects at once, aborts the task's signal, and makes no
   * further attempt.
   */
  run<T>(
    task: AttemptTask<T>,
    options?: PolicyRunOptions<NoInfer<T>, K>,
  ): Promise<T> {
    try {
      checkFunction("task", task);
      const parent = scopeOf(options);
      const checked = options
        ? callOptions(options, this.#defaults)
        : this.#defaults;
      const scheduler = this.#scheduler;
      const queue = scheduler.queueFor(options?.key);
      checkWeightIn(queue, checked);
      throwIfAborted(parent);
      const call = new PolicyCall(this.#parts, queue, task, checked, parent);
      const hooks = (options as { [HOOKS]?: CallHooks } | undefined)?.[HOOKS];
      if (hooks) {
        call.hooks = hooks;
        hooks.holdSlots = scheduler.holdSlots.bind(scheduler, queue.key);
      }
      const refusal = this.#closed
        ? new CancelledError("The policy is closed")
        : undefined;
      scheduler.submit(call, scheduler.maxWaiting, refusal);
      return call.outcome as Promise<T>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Lets nothing start for `ms` milliseconds, or nothing of one key, as after a 429.
   * It never shortens an earlier pause.
   */
  pauseFor(ms: number, options: KeyOptions<K> = {}): void {
    checkDuration("ms", ms);
    this.#scheduler.pause(ms, this.#queueOf(options));
  }

  /** The state of the whole policy, or of one key. */
  stats(options: KeyOptions<K> = {}): Stats {
    return statsOf(this.#scheduler, this.#queueOf(options));
  }

  /**
   * Waits until no call waits, backs off or runs. A cancelled wait cancels no call.
   */
  idle(options?: AbortOptions): Promise<void> {
    return idle(this.#scheduler, options);
  }

  /** Cancels the calls that wait or back off, with a `CancelledError`. */
  clear(): void {
    this.#scheduler.cancel(new CancelledError("The policy was cleared"), false);
  }

  /**
   * Cancels every call, running or not, with `reason` or else a `CancelledError`.
   * The policy stays usable.
   */
  cancel(
    reason: unknown = new CancelledError("The policy was cancelled"),
  ): void {
    this.#scheduler.cancel(reason, true);
  }

  /**
   * Refuses new calls with a `CancelledError`, and waits for the rest, with their
   * retries. A cancelled call rejects at once, and cancels every call that is left.
   */
  close(options?: AbortOptions): Promise<void> {
    return close(this.#scheduler, options, () => this.#closed = true);
  }

  /** Closes the policy at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Policy";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    return printed(this, this.stats(), args);
  }

  #queueOf(options: KeyOptions<K>): Queue | undefined {
    checkOptions(options);
    const { key } = options;
    return key === undefined ? undefined : this.#scheduler.queueFor(key);
  }
}

/** Checks `perKey`, as far as it can now, and gives the plan of any key. */
function keyPlanner<K>(
  perKey: NonNullable<PolicyOptions<K>["perKey"]>,
): (key: unknown) => LimitPlan {
  const planOf = (name: string, options: LimitOptions = {}): LimitPlan => {
    checkLimitOptions(name, options);
    return new LimitPlan(options, `${name}.`);
  };
  if (typeof perKey === "function") {
    return (key) => planOf("perKey()", perKey(key as K));
  }
  const plan = planOf("perKey", perKey);
  plan.lasts = true;
  return () => plan;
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
