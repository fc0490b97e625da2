import type { Job } from "../../_internal/job.ts";
import { noop } from "../../_internal/promise.ts";
import type { Scope } from "../../_internal/scope.ts";
import { sleep } from "../../_internal/sleep.ts";
import { now } from "../../_internal/timer.ts";
import { nextArrival } from "../../_internal/wait_list.ts";
import {
  backOff,
  giveUp,
  giveUpTime,
  type RetryEvent,
  type RetryLoop,
  type RetryPlan,
} from "../../async/_retries.ts";
import type { AttemptTask } from "../../async/types.ts";
import { Call, type CallOptions, type Queue } from "../_scheduler/call.ts";
import type { CallHooks } from "../_adaptive/feedback.ts";
import { withinTurn } from "../_limits/failure_barrier.ts";
import { Refusals, type Sequel } from "./adaptive.ts";
import type { RetryBudget } from "./retry_budget.ts";
import type { Scheduler } from "../_scheduler/scheduler.ts";

/** What the calls of one `Policy` share. */
export interface PolicyParts {
  readonly scheduler: Scheduler;
  readonly retry: RetryPlan | undefined;
  readonly budget: RetryBudget | undefined;
}

/** A call that is tried again, and that waits for a shared limiter in its own right. */
export class PolicyCall extends Call implements RetryLoop {
  /** Set only by `createFetch`. */
  declare hooks?: CallHooks;
  readonly giveUpAt: number;
  readonly #parts: PolicyParts;
  #attempt = 1;
  #arrival = nextArrival();
  /** The last failure, and the number of its attempt. */
  #failure: { error: unknown; attempt: number } | undefined;
  #excused = false;
  /** Made at the first start under `adaptive`. */
  #refusals: Refusals | undefined;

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

  override get throttled(): boolean {
    return this.#refusals?.sequel?.throttled === true;
  }

  override get isBlameless(): boolean {
    return this.throttled || this.hooks?.isBlameless === true;
  }

  get plan(): RetryPlan {
    return this.#parts.retry!;
  }

  override onStart(job: Job<unknown>): void {
    const { budget, scheduler } = this.#parts;
    if (this.#attempt === 1 && !this.#refusals) budget?.deposit();
    if (!this.queue.guarded) return;
    (this.#refusals ??= new Refusals(this, scheduler)).watch(job, this.hooks);
  }

  override describeTimeout(load: string): string {
    const { timeout } = this.options;
    return `Attempt ${this.#attempt} took over ${timeout} ms ${load}`;
  }

  override fail(error: unknown): void {
    if (this.state === "done") return;
    const { retry, scheduler } = this.#parts;
    if (this.scope?.aborted || this.hooks?.mayRepeat(error) === false) {
      return this.reject(error);
    }
    this.#failure = { error, attempt: this.#attempt };
    const sequel = this.#refusals?.take(error);
    if (sequel?.throttled && !sequel.ends) return this.#repeat(sequel);
    if (!retry || sequel?.ends) return this.reject(error);
    this.#excused = sequel?.excused === true;
    if (sequel?.refund) this.#attempt--;
    scheduler.setAside(this, "backingOff");
    backOff(this, error, this.#attempt, this.ensureScope());
  }

  /** A call that is made again may have waited in line until past `maxElapsed`. */
  override expire(): boolean {
    return this.giveUpAt < Infinity && this.#giveUpIfLate(0);
  }

  /** Ends a call that has failed, if it could not be made again in time after `wait` ms. */
  #giveUpIfLate(wait: number): boolean {
    const failure = this.#failure;
    if (failure === undefined || now() + wait <= this.giveUpAt) return false;
    const { job } = this;
    const error = giveUp(this.plan, failure.error, failure.attempt);
    const onDetour = this.state === "detouring";
    this.reject(error);
    if (onDetour) job?.abort(error);
    return true;
  }

  onSlowVerdict(verdict: Promise<unknown>): void {
    this.#parts.scheduler.holdOff(this, withinTurn(verdict));
  }

  repeat(): boolean {
    if (!this.#excused) return false;
    this.queue.count("retries");
    // To the back of the line, so that the probes of an outage are different calls.
    this.retry(this.#attempt);
    return true;
  }

  approve(event: RetryEvent): boolean {
    const { scheduler, budget } = this.#parts;
    if (budget?.withdraw() === false) return false;
    this.queue.count("retries");
    scheduler.emit?.({ type: "retry", key: this.queue.key, ...event });
    return true;
  }

  retry(attempt: number): void {
    this.#attempt = attempt;
    this.#arrival = nextArrival();
    this.#enter(false);
  }

  /** Makes a throttled attempt again. */
  #repeat({ wait, first }: Sequel): void {
    const pauses = this.queue.levels.map(({ pausedFor }) => pausedFor);
    if (this.#giveUpIfLate(Math.max(wait, ...pauses))) return;
    if (wait === 0) return this.#enter(first);
    this.#parts.scheduler.setAside(this, "backingOff");
    // A cancellation has rejected the call already.
    sleep(wait, this.ensureScope()).then(() => this.#enter(first), noop);
  }

  #enter(first: boolean): void {
    if (this.state === "done") return;
    if (this.queuedAt !== undefined) this.queuedAt = now();
    this.#parts.scheduler.enter(this, Infinity, first);
  }
}
