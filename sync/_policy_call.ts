import type { Scope } from "../_internal/scope.ts";
import { now } from "../_internal/timer.ts";
import { nextArrival } from "../_internal/wait_list.ts";
import {
  backOff,
  giveUp,
  giveUpTime,
  type RetryEvent,
  type RetryLoop,
  type RetryPlan,
} from "../async/_retries.ts";
import type { AttemptTask } from "../async/types.ts";
import { Call, type CallOptions, type Queue } from "./_call.ts";
import type { RetryBudget } from "./_retry_budget.ts";
import type { Scheduler } from "./_scheduler.ts";

/** What the calls of one `Policy` share. */
export interface PolicyParts {
  readonly scheduler: Scheduler;
  readonly retry: RetryPlan | undefined;
  readonly budget: RetryBudget | undefined;
}

/** A call that is tried again, and that waits for a shared limiter in its own right. */
export class PolicyCall extends Call implements RetryLoop {
  readonly giveUpAt: number;
  readonly #parts: PolicyParts;
  #attempt = 1;
  #arrival = nextArrival();
  #lastError: unknown;

  constructor(
    parts: PolicyParts,
    queue: Queue,
    task: AttemptTask<unknown>,
    options: CallOptions,
    parent: Scope | undefined,
  ) {
    super(queue, task, options, parent);
    this.#parts = parts;
    this.giveUpAt = parts.retry ? giveUpTime(parts.retry) : Infinity;
    this.open();
  }

  override get attempt(): number {
    return this.#attempt;
  }

  override get arrival(): number {
    return this.#arrival;
  }

  get plan(): RetryPlan {
    return this.#parts.retry!;
  }

  override onStart(): void {
    if (this.#attempt === 1) this.#parts.budget?.deposit();
  }

  override describeTimeout(load: string): string {
    const { timeout } = this.options;
    return `Attempt ${this.#attempt} took over ${timeout} ms ${load}`;
  }

  override fail(error: unknown): void {
    if (this.state === "done") return;
    if (!this.#parts.retry || this.scope?.aborted) return this.reject(error);
    this.#lastError = error;
    this.#parts.scheduler.backOff(this);
    backOff(this, error, this.#attempt, this.ensureScope());
  }

  /** A retry may have waited in line until past `maxElapsed`. */
  override expire(): boolean {
    if (this.giveUpAt === Infinity || this.#attempt === 1) return false;
    if (now() <= this.giveUpAt) return false;
    const { job } = this;
    const error = giveUp(this.plan, this.#lastError, this.#attempt - 1);
    const onDetour = this.state === "detouring";
    this.reject(error);
    if (onDetour) job?.abort(error);
    return true;
  }

  onSlowVerdict(verdict: Promise<unknown>): void {
    this.#parts.scheduler.holdOff(this, verdict);
  }

  approve(event: RetryEvent): boolean {
    const { scheduler, budget } = this.#parts;
    if (budget?.withdraw() === false) return false;
    scheduler.counts.retries++;
    this.queue.counts.retries++;
    scheduler.emit?.({ type: "retry", key: this.queue.key, ...event });
    return true;
  }

  retry(attempt: number): void {
    if (this.state === "done") return;
    this.#attempt = attempt;
    this.#arrival = nextArrival();
    if (this.queuedAt !== undefined) this.queuedAt = now();
    this.#parts.scheduler.enter(this);
  }
}
