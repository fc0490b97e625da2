import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import type { AbortOptions, AttemptTask } from "../async/types.ts";
import { describeLimiter } from "./_limits/traits.ts";
import { PolicyCore } from "./_policy/core.ts";
import type {
  KeyOptions,
  PolicyOptions,
  PolicyRunOptions,
} from "./_policy/options.ts";
import type { Stats } from "./events.ts";
import type { Limiter } from "./limiter.ts";

export type { AdaptiveOptions } from "./_adaptive/options.ts";
export type { KeyOptions, PolicyOptions, PolicyRunOptions };
export type { LimitOptions } from "./_policy/plan.ts";
export type { RetryBudgetOptions } from "./_policy/retry_budget.ts";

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
  readonly #core: PolicyCore<K>;

  /** Makes a policy. Every call to `run` shares its limits and its breaker. */
  constructor(options: PolicyOptions<K> = {}) {
    const core = this.#core = new PolicyCore(options);
    describeLimiter(this, { shedsLoad: () => core.maxWaiting < Infinity });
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
      const core = this.#core;
      return core.submit(core.createCall(task, options)) as Promise<T>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Lets nothing start for `ms` milliseconds, or nothing of one key, as after a 429.
   * It never shortens an earlier pause.
   */
  pauseFor(ms: number, options: KeyOptions<K> = {}): void {
    this.#core.pauseFor(ms, options);
  }

  /**
   * Lifts the pause of one key, or of all, and forgets what `adaptive` has learned
   * there, as after a change of plan or token. A shared limiter keeps its own pause.
   */
  reset(options: KeyOptions<K> = {}): void {
    this.#core.reset(options);
  }

  /** The state of the whole policy, or of one key. */
  stats(options: KeyOptions<K> = {}): Stats {
    return this.#core.stats(options);
  }

  /**
   * Waits until no call waits, backs off or runs. A cancelled wait cancels no call.
   */
  idle(options?: AbortOptions): Promise<void> {
    return this.#core.idle(options);
  }

  /** Cancels the calls that wait or back off, with a `CancelledError`. */
  clear(): void {
    this.#core.clear();
  }

  /**
   * Cancels every call, running or not, with `reason` or else a `CancelledError`.
   * The policy stays usable.
   */
  cancel(reason?: unknown): void {
    this.#core.cancel(reason);
  }

  /**
   * Refuses new calls with a `CancelledError`, and waits for the rest, with their
   * retries. A cancelled call rejects at once, and cancels every call that is left.
   */
  close(options?: AbortOptions): Promise<void> {
    return this.#core.close(options);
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
}
