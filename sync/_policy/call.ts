import { noop } from "../../_internal/promise.ts";
import type { Scope } from "../../_internal/scope.ts";
import { now, Timer } from "../../_internal/timer.ts";
import { nextArrival, WaitList } from "../../_internal/wait_list.ts";
import {
  backOff,
  giveUp,
  giveUpTime,
  type RetryEvent,
  type RetryLoop,
  type RetryPlan,
} from "../../async/_retries.ts";
import type { AttemptTask } from "../../async/types.ts";
import type { RetryVerdict, Suspect } from "../_adaptive/blame.ts";
import { withinTurn } from "../_limits/failure_barrier.ts";
import { Call, type CallLane, type CallOptions } from "../_scheduler/call.ts";
import type { Scheduler } from "../_scheduler/scheduler.ts";
import type { CallHooks } from "./hooks.ts";
import type { KeyedLanes } from "./keyed_lanes.ts";
import type { QueueTimeout } from "./queue_timeout.ts";
import type { RetryBudget } from "./retry_budget.ts";

const WAITING = ["queued", "granted", "external", "evicted"];

/** What the calls of one `Policy` share. */
export interface PolicyParts {
  readonly scheduler: Scheduler;
  readonly lanes: KeyedLanes;
  readonly retry: RetryPlan | undefined;
  readonly budget: RetryBudget | undefined;
  readonly queueTimeout: QueueTimeout | undefined;
}

/** What `adaptive` has decided about a refused attempt. */
interface Verdict {
  readonly error: unknown;
  readonly throttled: boolean;
  readonly action: Exclude<RetryVerdict, "park">;
  /** Where the call waits if it is parked, to be told whether to go on. */
  readonly parked?: WaitList<boolean> | undefined;
}

/** A call that is tried again, and that waits for a shared limiter in its own right. */
export class PolicyCall extends Call implements RetryLoop, Suspect {
  /** Set only by `createFetch`. */
  declare hooks?: CallHooks;
  strikes = 0;
  /** Set if `adaptive` has seen the last attempt refused. */
  declare verdict?: Verdict | undefined;
  declare readonly giveUpAt: number;
  declare readonly parts: PolicyParts;
  #attempt = 1;
  #arrival = nextArrival();
  /** The last failure, and the number of its attempt. */
  #failure: { error: unknown; attempt: number } | undefined;
  #hasStarted = false;

  constructor(
    parts: PolicyParts,
    lane: CallLane,
    task: AttemptTask<unknown>,
    options: CallOptions,
    parent: Scope | undefined,
    hooks: CallHooks | undefined,
  ) {
    super(lane, task, options, parent);
    this.parts = parts;
    if (hooks) this.hooks = hooks;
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
    return this.verdict?.throttled === true;
  }

  /** A request's retries are for its server. Those of a task are for any failure. */
  override get endsAtOutage(): boolean {
    return this.hooks !== undefined;
  }

  /** Whether the failure of the last attempt is none that a breaker should count. */
  get isBlameless(): boolean {
    return this.throttled || this.hooks?.isBlameless === true;
  }

  get maxAttempts(): number {
    return this.parts.retry?.maxAttempts ?? 1;
  }

  get plan(): RetryPlan {
    return this.parts.retry!;
  }

  /** Starts the call or puts it in line, unless it is refused with `error`. */
  submit(maxWaiting: number, error: Error | undefined): void {
    const { scheduler, queueTimeout } = this.parts;
    error ??= queueTimeout?.refusal(this.lane)?.error as Error | undefined;
    scheduler.submit(this, maxWaiting, error);
    this.#timeWait();
  }

  override onStart(): void {
    const { budget, queueTimeout } = this.parts;
    queueTimeout?.stop(this);
    if (!this.#hasStarted) budget?.deposit();
    this.#hasStarted = true;
  }

  override reject(error: unknown): void {
    this.parts.queueTimeout?.stop(this);
    super.reject(error);
  }

  override succeed(value: unknown): void {
    // A user's limiter may answer in the task's place.
    this.parts.queueTimeout?.stop(this);
    super.succeed(value);
  }

  override describeTimeout(load: string): string {
    const { timeout } = this.options;
    return `Attempt ${this.#attempt} took over ${timeout} ms ${load}`;
  }

  override fail(error: unknown): void {
    if (this.state === "done") return;
    const { retry, scheduler, queueTimeout } = this.parts;
    queueTimeout?.stop(this);
    if (this.scope?.aborted || this.hooks?.mayRepeat(error) === false) {
      return this.reject(error);
    }
    this.#failure = { error, attempt: this.#attempt };
    // A limiter may have put another error in its place.
    if (!Object.is(this.verdict?.error, error)) this.verdict = undefined;
    const { verdict } = this;
    const ends = verdict?.action === "end";
    if (verdict?.throttled && !ends) return this.#repeat(verdict);
    if (!retry || ends) return this.reject(error);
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
    const isExternal = this.state === "external";
    this.reject(error);
    if (isExternal) job?.abort(error);
    return true;
  }

  leastDelay(error: unknown): number {
    return this.hooks?.leastBackoff(error) ?? 0;
  }

  onSlowVerdict(verdict: Promise<unknown>): void {
    this.parts.scheduler.raiseBarrier(this, withinTurn(verdict));
  }

  repeat(): boolean {
    const { verdict } = this;
    if (!verdict || verdict.action === "spend") return false;
    this.lane.counts.add("retries");
    this.#repeat(verdict);
    return true;
  }

  approve(event: RetryEvent): boolean {
    const { scheduler, budget } = this.parts;
    if (budget?.withdraw() === false) return false;
    this.lane.counts.add("retries");
    scheduler.emit?.({ type: "retry", key: this.lane.key, ...event });
    return true;
  }

  retry(attempt: number): void {
    this.#attempt = attempt;
    // Under `adaptive` a refused call keeps its place. At the end of the line such
    // calls would come in a run, with no witness among them.
    const keepsPlace = this.verdict !== undefined;
    if (!keepsPlace) this.#arrival = nextArrival();
    this.#enter(keepsPlace);
  }

  /** Makes a refused attempt again, and spends none. */
  #repeat({ action, parked, error }: Verdict): void {
    const wait = action as number;
    if (
      this.#giveUpIfLate(Math.max(parked ? 0 : wait, this.lane.pausedFor))
    ) return;
    if (wait === 0) return this.#enter(true);
    this.parts.scheduler.setAside(this, "backingOff");
    const list = parked ?? new WaitList<boolean>();
    let timer: Timer;
    new Promise<boolean>((resolve, reject) => {
      const waiter = list.add(undefined, this.ensureScope(), resolve, reject);
      timer = new Timer(
        Math.min(wait, this.giveUpAt - now()),
        () => waiter.resolve(true),
      );
    }).then(
      (goesOn) => goesOn ? this.#enter(true) : this.reject(error),
      noop, // A cancellation has rejected the call already.
    ).finally(() => timer.clear());
  }

  #enter(first: boolean): void {
    if (this.state === "done") return;
    this.verdict = undefined;
    if (this.queuedAt !== undefined) this.queuedAt = now();
    const { scheduler, queueTimeout } = this.parts;
    const refusal = queueTimeout?.refusal(this.lane);
    if (refusal) return scheduler.refuse(this, refusal);
    scheduler.enter(this, Infinity, first);
    this.#timeWait();
  }

  /** Starts the `queueTimeout`, if the call has to wait for its turn. */
  #timeWait(): void {
    const { queueTimeout } = this.parts;
    if (queueTimeout && WAITING.includes(this.state)) queueTimeout.start(this);
  }
}
