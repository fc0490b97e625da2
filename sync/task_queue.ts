import {
  checkBoolean,
  checkCallback,
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
  invalid,
} from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { isThenable, silence } from "../_internal/promise.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { CancelledError } from "../async/cancelled_error.ts";
import type { AbortOptions, Task } from "../async/types.ts";
import { checkWeightIn } from "./_scheduler/attempt.ts";
import {
  Call,
  type CallOptions,
  callOptions,
  checkPriority,
  defaultOptions,
} from "./_scheduler/call.ts";
import { LimitPlan } from "./_scheduler/limit_plan.ts";
import { queueFull } from "./_limits/checks.ts";
import { statsOf } from "./_scheduler/monitor.ts";
import { Rate } from "./_limits/rate.ts";
import { describeLimiter, traitsOf } from "./_limits/traits.ts";
import { TaskIds } from "./_scheduler/task_ids.ts";
import { Lanes } from "./_scheduler/lanes.ts";
import { Producers } from "./_scheduler/producers.ts";
import { Scheduler } from "./_scheduler/scheduler.ts";
import { close, idle } from "./_scheduler/shutdown.ts";
import type { Slots } from "./_limits/slots.ts";
import type { PolicyEvent, Stats } from "./events.ts";
import type { Limiter, TaskWeightOptions } from "./limiter.ts";
import type {
  RateLimiter,
  RateLimiterOptions,
  RateOptions,
} from "./rate_limiter.ts";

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
   * the limiter's `maxWaiting` refuses none of them. A list may hold rates and any
   * limiter, as that of a `Policy` may.
   */
  rateLimit?:
    | RateLimiter
    | Omit<RateLimiterOptions, "maxWaiting">
    | readonly (RateOptions | Limiter)[];
  /** The `timeout` of a task that is given none. */
  timeout?: number;
  /**
   * Gets the failures of tasks from `enqueue`, timeouts included. Without it
   * they are unhandled rejections, as is anything that it throws.
   */
  onError?: (error: unknown) => unknown;
  /**
   * Is told what happens. The events of a task come in its caller's async context.
   * What it throws is dropped.
   */
  onEvent?: (event: PolicyEvent<undefined>) => unknown;
}

/** Options for {@linkcode TaskQueue.run} and {@linkcode TaskQueue.enqueue}. */
export interface QueuedTaskOptions<T = unknown> extends TaskWeightOptions<T> {
  /**
   * Higher goes first. Equals go in order of arrival.
   *
   * @default {0}
   */
  priority?: number;
  /**
   * Names the task for `get`, `remove` and `setPriority`, compared as a `Map` key. While the
   * task waits or runs, another with this id is a `RangeError`. The handler of a cancelled
   * call may use the id again, if the task stops as soon as it is told to.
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
 * slot and its id until it has ended.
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
  readonly #scheduler: Scheduler;
  readonly #slots: Slots;
  readonly #producers: Producers;
  readonly #ids = new TaskIds();
  readonly #maxWaiting: number;
  readonly #defaults: CallOptions;
  readonly #onError: TaskQueueOptions["onError"];
  #closed = false;

  /** Makes an empty queue. */
  constructor(options: TaskQueueOptions = {}) {
    checkOptions(options);
    const { concurrency = Infinity, paused = false, maxWaiting = Infinity } =
      options;
    const { rateLimit, timeout = Infinity, onError, onEvent } = options;
    checkLimit("concurrency", concurrency);
    checkBoolean("paused", paused);
    checkLimit("maxWaiting", maxWaiting, 0);
    checkDuration("timeout", timeout);
    checkCallback("onError", onError);
    checkCallback("onEvent", onEvent);
    if (rateLimit !== undefined) checkRateLimit(rateLimit);
    const scheduler = this.#scheduler = new Scheduler({
      plan: new LimitPlan({ concurrency, rateLimit }),
      maxWaiting,
      createLanes: (scheduler) => new Lanes(scheduler),
      onEvent,
      onLineChange: () => producers.accept(),
      onCancel: (call, reason) => producers.withdraw(call, reason),
      onEarlyOutcome: (call) =>
        call.options.id === undefined || this.#ids.onRejected(call),
      onCallEnd: (call) =>
        call.options.id === undefined || this.#ids.delete(call),
    });
    const producers = this.#producers = new Producers(scheduler, maxWaiting);
    this.#maxWaiting = maxWaiting;
    describeLimiter(this, { shedsLoad: () => maxWaiting < Infinity });
    if (paused) scheduler.limits.pause.until = Infinity;
    this.#slots = scheduler.limits.ownSlots!;
    this.#defaults = defaultOptions(timeout);
    this.#onError = onError;
  }

  /** How many tasks may run at once. Lowering it stops none that run. */
  get concurrency(): number {
    return this.#slots.max;
  }

  set concurrency(concurrency: number) {
    checkLimit("concurrency", concurrency);
    this.#slots.resize(concurrency);
    this.#slots.changed();
    this.#scheduler.reconsider();
  }

  /** How many tasks run, with those that were cancelled or timed out but go on. */
  get running(): number {
    return this.#scheduler.counts.running;
  }

  /** How many tasks wait, without those whose `enqueue` still waits for room. */
  get waiting(): number {
    return this.#producers.accepted;
  }

  /** Whether the queue is paused. */
  get isPaused(): boolean {
    return this.#scheduler.limits.pause.until === Infinity;
  }

  /**
   * Runs `task` when its turn comes, and gives its result. A cancelled call
   * rejects at once, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: QueuedTaskOptions<NoInfer<T>>): Promise<T> {
    try {
      const call = this.#createCall(task, options);
      this.#claimId(call);
      const maxWaiting = this.#maxWaiting;
      // Whatever its priority, it may not take the room that producers wait for.
      const full = this.#producers.size > 0 ? queueFull(maxWaiting) : undefined;
      this.#scheduler.submit(call, maxWaiting, this.#refusal() ?? full);
      return call.outcome as Promise<T>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Waits for room, and resolves once `task` is accepted. Its failure goes to
   * `onError`. A call that is cancelled before then, or made after `close()`,
   * rejects, which is never an unhandled rejection. A later abort cancels the task,
   * which is no failure.
   */
  enqueue<T>(
    task: Task<T>,
    options?: QueuedTaskOptions<NoInfer<T>>,
  ): Promise<void> {
    let parent;
    try {
      parent = scopeOf(options);
      const call = this.#createCall(task, options);
      const refusal = this.#refusal();
      if (refusal) {
        this.#scheduler.submit(call, Infinity, refusal);
        silence(call.outcome);
        return call.outcome as Promise<void>;
      }
      const claim = this.#claimId(call);
      const accepted = this.#producers.submit(call);
      const onError = this.#onError;
      call.outcome.catch((error) => {
        if (call.scope?.aborted) return;
        if (onError === undefined) throw error;
        return onError(error);
      });
      if (claim === undefined) return accepted;
      const claimed = claim.then((error) =>
        error ? Promise.reject(error) : accepted
      );
      // As `accepted` is, unless it is the id that is refused.
      claim.then((error) => error || silence(claimed));
      return claimed;
    } catch (error) {
      const rejection = Promise.reject(error);
      if (parent?.aborted && error === parent.reason) silence(rejection);
      return rejection;
    }
  }

  /** The promise of the task with this id, if it waits or runs. */
  get(id: unknown): Promise<unknown> | undefined {
    return this.#ids.get(id)?.outcome;
  }

  /**
   * Cancels the task with this id, with a `CancelledError`. Says whether such a
   * task was waiting or running.
   */
  remove(id: unknown): boolean {
    const call = this.#ids.get(id);
    call?.cancel(new CancelledError("The task was removed from the queue"));
    return call !== undefined;
  }

  /**
   * Gives the task with this id another priority, at which it goes last. Says
   * whether such a task was waiting.
   */
  setPriority(id: unknown, priority: number): boolean {
    checkPriority(priority);
    const call = this.#ids.get(id);
    if (call?.state !== "queued") return false;
    this.#producers.setPriority(call, priority);
    return true;
  }

  /** Lets no more tasks start until `resume()`. Does nothing after `close()`. */
  pause(): void {
    if (this.#closed || this.isPaused) return;
    this.#scheduler.limits.pause.extend(Infinity);
    this.#scheduler.reconsider();
  }

  /** Ends a pause. */
  resume(): void {
    if (!this.isPaused) return;
    this.#scheduler.limits.pause.lift();
    this.#scheduler.reconsider();
  }

  /** The state of the queue. */
  stats(): Stats {
    return { ...statsOf(this.#scheduler), waiting: this.waiting };
  }

  /** Waits until no task waits or runs. A cancelled call cancels no task. */
  idle(options?: AbortOptions): Promise<void> {
    return idle(this.#scheduler, options);
  }

  /**
   * Waits until `predicate` is true of the queue, as `(queue) => queue.waiting < 10`.
   * It is asked at once, and again whenever the queue has changed. A cancelled call
   * cancels no task.
   */
  async until(
    predicate: (queue: this) => boolean,
    options?: AbortOptions,
  ): Promise<void> {
    checkFunction("predicate", predicate);
    const parent = scopeOf(options);
    for (;;) {
      throwIfAborted(parent);
      const answer = predicate(this);
      // A promise is truthy, and would end the wait at once.
      if (isThenable(answer)) throw invalid("predicate()", "a boolean", answer);
      if (answer) return;
      await this.#scheduler.watchers.wait(undefined, parent);
    }
  }

  /**
   * Cancels the waiting tasks, and the `enqueue` calls that wait for room, with
   * a `CancelledError`.
   */
  clear(): void {
    this.#scheduler.cancel(new CancelledError("The queue was cleared"), false);
  }

  /**
   * Cancels every task, running or not, with `reason` or else a
   * `CancelledError`. The queue stays usable.
   */
  cancel(
    reason: unknown = new CancelledError("The queue was cancelled"),
  ): void {
    this.#scheduler.cancel(reason, true);
  }

  /**
   * Refuses new tasks with a `CancelledError`, resumes, and waits for the rest,
   * those of waiting `enqueue` calls included. A cancelled call rejects at once,
   * and cancels every task that is left.
   */
  close(options?: AbortOptions): Promise<void> {
    const closing = close(this.#scheduler, options, () => this.#closed = true);
    // Only now, so that the tasks that an aborted signal cancels do not start.
    if (this.#closed) this.resume();
    return closing;
  }

  /** Closes the queue at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "TaskQueue";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { concurrency, running, waiting, isPaused } = this;
    return printed(this, { concurrency, running, waiting, isPaused }, args);
  }

  #refusal(): Error | undefined {
    return this.#closed ? new CancelledError("The queue is closed") : undefined;
  }

  /** Checks the arguments, and makes the call. */
  #createCall(task: Task<unknown>, options?: QueuedTaskOptions<never>): Call {
    checkFunction("task", task);
    const parent = scopeOf(options);
    const checked = options
      ? callOptions(options, this.#defaults, options.id, options.timeout)
      : this.#defaults;
    const lane = this.#scheduler.lanes.unkeyed;
    checkWeightIn(lane, checked);
    throwIfAborted(parent);
    // A call that is about to be refused claims no id.
    if (this.#closed) return new Call(lane, task, this.#defaults, undefined);
    const { id } = checked;
    if (id !== undefined) this.#ids.check(id);
    return new Call(lane, task, checked, parent);
  }

  /** Gives a call its id. For the result, see `TaskIds.add`. */
  #claimId(call: Call): Promise<Error | undefined> | undefined {
    if (call.options.id === undefined) return undefined;
    const claim = this.#ids.add(call);
    if (claim) this.#scheduler.raiseBarrier(call, claim);
    return claim;
  }
}

function checkRateLimit(rateLimit: object): void {
  checkOptions(rateLimit, "rateLimit");
  if (traitsOf(rateLimit).limit instanceof Rate || Array.isArray(rateLimit)) {
    return;
  }
  if ("run" in rateLimit) {
    const expected =
      "a RateLimiter, its options, or a list (for other limiters)";
    throw invalid("rateLimit", expected, rateLimit);
  }
  const { maxWaiting } = rateLimit as RateLimiterOptions;
  if (maxWaiting === undefined) return;
  throw invalid("rateLimit.maxWaiting", "none (set the queue's)", maxWaiting);
}
