import {
  checkBoolean,
  checkCallback,
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
  invalid,
} from "../_internal/check.ts";
import { Scope, scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { CancelledError } from "../async/cancelled_error.ts";
import type { AbortOptions, Task } from "../async/types.ts";
import { Dispatcher } from "./_dispatcher.ts";
import { Pacer, pacers } from "./_pacer.ts";
import { type Terms, termsOf, Ticket } from "./_ticket.ts";
import type { RateLimiter, RateLimiterOptions } from "./rate_limiter.ts";
import type { Limiter } from "./limiter.ts";

/** Options for {@linkcode TaskQueue}. */
export interface TaskQueueOptions {
  /**
   * How many tasks may run at once.
   *
   * @default {Infinity}
   */
  concurrency?: number;
  /**
   * Start nothing until `resume()`.
   *
   * @default {false}
   */
  paused?: boolean;
  /**
   * How many tasks may wait. Past that, `run` rejects with a `QueueFullError`
   * and `enqueue` waits for room.
   *
   * @default {Infinity}
   */
  maxWaiting?: number;
  /**
   * How often tasks may start. Tasks wait in the queue, not in the limiter, so
   * the limiter's `maxWaiting` refuses none of them.
   */
  rateLimit?: RateLimiter | Omit<RateLimiterOptions, "maxWaiting">;
  /** The `timeout` of a task that is given none. */
  timeout?: number;
  /**
   * Gets the failures of tasks from `enqueue`, timeouts included. Without it
   * they are unhandled rejections, as is anything that it throws.
   */
  onError?: (error: unknown) => unknown;
}

/** Options for {@linkcode TaskQueue.run} and {@linkcode TaskQueue.enqueue}. */
export interface QueuedTaskOptions extends AbortOptions {
  /**
   * Higher goes first. Equals go in order of arrival.
   *
   * @default {0}
   */
  priority?: number;
  /**
   * Names the task for `get` and `remove`, compared as a `Map` key. While the
   * task waits or runs, another with this id is a `RangeError`.
   */
  id?: unknown;
  /** Fails the task with a `DeadlineError` this many milliseconds after its start. */
  timeout?: number;
}

/**
 * Runs tasks by priority, within a limit on concurrency and one on rate.
 *
 * A cancelled task rejects at once. If it was waiting, it uses no slot and no
 * rate. If it was running, its signal aborts, and as after a timeout it keeps its
 * slot and its id until it has settled.
 *
 * @example
 * ```ts
 * import { TaskQueue } from "@weft/async/task-queue";
 * import { assertEquals } from "@std/assert";
 *
 * const queue = new TaskQueue({ concurrency: 1, paused: true });
 * const order: string[] = [];
 * await queue.enqueue(() => order.push("routine"));
 * await queue.enqueue(() => order.push("urgent"), { priority: 1 });
 * await queue.close();
 * assertEquals(order, ["urgent", "routine"]);
 * ```
 */
export class TaskQueue implements Limiter, AsyncDisposable {
  readonly #dispatcher: Dispatcher;
  readonly #defaults: Terms;
  readonly #onError: TaskQueueOptions["onError"];
  #closed = false;

  /** Makes an empty queue. */
  constructor(options: TaskQueueOptions = {}) {
    checkOptions(options);
    const { concurrency = Infinity, paused = false, maxWaiting = Infinity } =
      options;
    const { rateLimit, timeout = Infinity, onError } = options;
    checkLimit("concurrency", concurrency);
    checkBoolean("paused", paused);
    checkLimit("maxWaiting", maxWaiting, 0);
    checkDuration("timeout", timeout);
    checkCallback("onError", onError);
    const pacer = rateLimit === undefined ? undefined : pacerOf(rateLimit);
    this.#dispatcher = new Dispatcher(concurrency, paused, maxWaiting, pacer);
    this.#defaults = { priority: 0, id: undefined, timeout };
    this.#onError = onError;
  }

  /** How many tasks may run at once. Lowering it stops none that run. */
  get concurrency(): number {
    return this.#dispatcher.concurrency;
  }

  set concurrency(concurrency: number) {
    checkLimit("concurrency", concurrency);
    this.#dispatcher.concurrency = concurrency;
    this.#dispatcher.advance();
  }

  /** How many tasks run, with those that were cancelled or timed out but go on. */
  get running(): number {
    return this.#dispatcher.running.size;
  }

  /** How many tasks wait, without those whose `enqueue` still waits for room. */
  get waiting(): number {
    return this.#dispatcher.line.size;
  }

  /** Whether the queue is paused. */
  get isPaused(): boolean {
    return this.#dispatcher.paused;
  }

  /**
   * Runs `task` when its turn comes, and gives its result. A cancelled call
   * rejects at once, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: QueuedTaskOptions): Promise<T> {
    try {
      const ticket = this.#issue(task, options);
      this.#dispatcher.submit(ticket);
      return ticket.outcome as Promise<T>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Waits for room, and resolves once `task` is accepted. Its failure goes to
   * `onError`. A call that is cancelled before then rejects; a later abort
   * cancels the task, which is no failure.
   */
  enqueue(task: Task<unknown>, options?: QueuedTaskOptions): Promise<void> {
    try {
      const ticket = this.#issue(task, options);
      const accepted = this.#dispatcher.offer(ticket);
      const onError = this.#onError;
      ticket.outcome.catch((error) => {
        if (ticket.scope?.aborted) return;
        if (onError === undefined) throw error;
        return onError(error);
      });
      return accepted;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** The promise of the task with this id, if it waits or runs. */
  get(id: unknown): Promise<unknown> | undefined {
    return this.#dispatcher.ids.get(id)?.outcome;
  }

  /**
   * Cancels the task with this id, with a `CancelledError`. Says whether such a
   * task was waiting or running.
   */
  remove(id: unknown): boolean {
    const ticket = this.#dispatcher.ids.get(id);
    ticket?.cancel(new CancelledError("The task was removed from the queue"));
    return ticket !== undefined;
  }

  /** Lets no more tasks run until `resume()`. Does nothing after `close()`. */
  pause(): void {
    this.#dispatcher.paused = !this.#closed;
    this.#dispatcher.advance();
  }

  /** Ends a pause. */
  resume(): void {
    this.#dispatcher.paused = false;
    this.#dispatcher.advance();
  }

  /** Waits until no task waits or runs. A cancelled call cancels no task. */
  async idle(options?: AbortOptions): Promise<void> {
    const parent = scopeOf(options);
    const dispatcher = this.#dispatcher;
    throwIfAborted(parent);
    do {
      if (dispatcher.busy) await dispatcher.idlers.wait(undefined, parent);
      // A task's outcome takes up to three microtasks to reach `onError` or its
      // caller. They hear of it first, and what they add is waited for too.
      for (let i = 0; i < 3; i++) await undefined;
    } while (dispatcher.busy);
  }

  /**
   * Cancels the waiting tasks, and the `enqueue` calls that wait for room, with
   * a `CancelledError`.
   */
  clear(): void {
    this.#dispatcher.clear(new CancelledError("The queue was cleared"));
  }

  /**
   * Cancels every task, running or not, with `reason` or else a
   * `CancelledError`. The queue stays usable.
   */
  cancel(
    reason: unknown = new CancelledError("The queue was cancelled"),
  ): void {
    this.#dispatcher.clear(reason);
    for (const ticket of this.#dispatcher.running.toArray()) {
      ticket.cancel(reason);
    }
  }

  /**
   * Refuses new tasks with a `CancelledError`, resumes, and waits for the rest,
   * those of waiting `enqueue` calls included. A cancelled call rejects at once,
   * and cancels every task that is left.
   */
  async close(options?: AbortOptions): Promise<void> {
    const parent = scopeOf(options);
    this.#closed = true;
    const scope = new Scope(parent, { onAbort: (why) => this.cancel(why) });
    if (scope.aborted) this.cancel(scope.reason);
    this.resume();
    try {
      await this.idle(options);
      throwIfAborted(scope);
    } finally {
      scope.close();
    }
  }

  /** Closes the queue at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Checks a call, and makes its ticket. */
  #issue(task: Task<unknown>, options: QueuedTaskOptions | undefined): Ticket {
    checkFunction("task", task);
    const parent = scopeOf(options);
    const terms = termsOf(options, this.#defaults);
    throwIfAborted(parent);
    if (this.#closed) throw new CancelledError("The queue is closed");
    if (terms.id !== undefined && this.#dispatcher.ids.has(terms.id)) {
      throw invalid("id", "one that is not in use", terms.id, RangeError);
    }
    return new Ticket(this.#dispatcher, task, terms, parent);
  }
}

function pacerOf(rateLimit: RateLimiter | RateLimiterOptions): Pacer {
  checkOptions(rateLimit, "rateLimit");
  const shared = pacers.get(rateLimit);
  if (shared !== undefined) return shared;
  if ("run" in rateLimit) {
    throw invalid("rateLimit", "a RateLimiter or its options", rateLimit);
  }
  const { maxWaiting } = rateLimit;
  if (maxWaiting === undefined) return new Pacer(rateLimit);
  throw invalid("rateLimit.maxWaiting", "none (set the queue's)", maxWaiting);
}
