import {
  checkCallback,
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
  invalid,
} from "../../_internal/check.ts";
import { scopeOf, throwIfAborted } from "../../_internal/scope.ts";
import { CircuitOpenError } from "../../async/_circuit.ts";
import { planRetries, type RetryPlan } from "../../async/_retries.ts";
import { CancelledError } from "../../async/cancelled_error.ts";
import type { RetryOptions } from "../../async/retry.ts";
import type { AbortOptions, AttemptTask } from "../../async/types.ts";
import { checkWeightIn } from "../_scheduler/attempt.ts";
import { keyHasRoom, shedsLoad } from "../_scheduler/backpressure.ts";
import {
  type CallLane,
  type CallOptions,
  callOptions,
  defaultOptions,
} from "../_scheduler/call.ts";
import { statsOf } from "../_scheduler/monitor.ts";
import { Scheduler } from "../_scheduler/scheduler.ts";
import { close, idle } from "../_scheduler/shutdown.ts";
import type { Stats } from "../events.ts";
import { AdaptiveGuard } from "./adaptive.ts";
import { circuitOf } from "./breaker.ts";
import { PolicyCall, type PolicyParts } from "./call.ts";
import type { CallHooks } from "./hooks.ts";
import type { KeyOptions, PolicyOptions, PolicyRunOptions } from "./options.ts";
import { KeyedLanes } from "./keyed_lanes.ts";
import { keyPlanner, PolicyPlan } from "./plan.ts";
import { QueueTimeout } from "./queue_timeout.ts";
import { RetryBudget } from "./retry_budget.ts";

/**
 * A scheduler with the features of a policy handed to it. `Policy` and `createFetch`
 * are its two faces, and `Policy` documents the methods that they share.
 */
export class PolicyCore<K> {
  declare readonly maxWaiting: number;
  declare readonly scheduler: Scheduler;
  declare readonly lanes: KeyedLanes;
  readonly #parts: PolicyParts;
  readonly #defaults: CallOptions;
  #closed = false;

  constructor(options: PolicyOptions<K>) {
    checkOptions(options);
    const { retry, retryBudget, perKey, onEvent, whenOpen = "reject" } =
      options;
    const { timeout = Infinity, queueTimeout = Infinity } = options;
    const { maxWaiting = Infinity } = options;
    const plan = retry === undefined ? undefined : planFor(retry);
    checkDuration("timeout", timeout);
    checkDuration("queueTimeout", queueTimeout);
    checkLimit("maxWaiting", maxWaiting, 0);
    checkCallback("onEvent", onEvent);
    if (whenOpen !== "reject" && whenOpen !== "wait") {
      throw invalid("whenOpen", '"reject" or "wait"', whenOpen);
    }
    const waits = whenOpen === "wait";
    const expiry = queueTimeout < Infinity
      ? new QueueTimeout(queueTimeout)
      : undefined;
    const planKey = perKey === undefined
      ? undefined
      : keyPlanner(perKey, waits);
    this.maxWaiting = maxWaiting;
    this.scheduler = new Scheduler({
      plan: new PolicyPlan(options, waits),
      createLanes: (scheduler) => new KeyedLanes(scheduler, planKey),
      maxWaiting,
      countsAtLimiters: true,
      keyHasRoom,
      shedsLoad,
      onEvent,
      onLimitChange: expiry?.onLimitChange.bind(expiry),
    });
    this.lanes = this.scheduler.lanes as KeyedLanes;
    this.#parts = {
      scheduler: this.scheduler,
      lanes: this.lanes,
      retry: plan,
      budget: retryBudget === undefined
        ? undefined
        : new RetryBudget(retryBudget),
      queueTimeout: expiry,
    };
    this.#defaults = defaultOptions(
      Math.min(timeout, plan?.attemptTimeout ?? Infinity),
    );
  }

  /** The time that an attempt has. */
  get timeout(): number {
    return this.#defaults.timeout;
  }

  /** Checks the arguments, and makes a call, which must then be submitted. */
  createCall(
    task: AttemptTask<unknown>,
    options: PolicyRunOptions<never, K> | undefined,
    hooks?: CallHooks,
  ): PolicyCall {
    checkFunction("task", task);
    const parent = scopeOf(options);
    const checked = options
      ? callOptions(options, this.#defaults)
      : this.#defaults;
    const lane = this.lanes.laneFor(options?.key);
    checkWeightIn(lane, checked);
    throwIfAborted(parent);
    return new PolicyCall(this.#parts, lane, task, checked, parent, hooks);
  }

  /** Starts a call, or puts it in line, and gives its outcome. */
  submit(call: PolicyCall): Promise<unknown> {
    const refusal = this.#closed
      ? new CancelledError("The policy is closed")
      : undefined;
    call.submit(this.maxWaiting, refusal);
    return call.outcome;
  }

  pauseFor(ms: number, options: KeyOptions<K> = {}): void {
    checkDuration("ms", ms);
    const lane = this.#laneOf(options);
    (lane?.limits ?? this.scheduler.limits).pause.extend(ms);
    if (lane) this.lanes.refresh(lane);
    this.scheduler.reconsider(lane);
  }

  reset(options: KeyOptions<K> = {}): void {
    const { scheduler, lanes } = this;
    const only = this.#laneOf(options);
    for (const lane of only ? [only] : lanes.all()) {
      const { pause, guards } = lane.limits ?? scheduler.limits;
      pause.lift();
      for (const guard of guards) {
        if (guard instanceof AdaptiveGuard) guard.reset();
      }
      lanes.refresh(lane);
      scheduler.reconsider(lane.limits && lane);
    }
  }

  stats(options: KeyOptions<K> = {}): Stats {
    const lane = this.#laneOf(options);
    const { guards } = lane ?? this.scheduler.limits;
    const breaker = circuitOf(guards)?.state;
    return { ...statsOf(this.scheduler, lane), breaker };
  }

  idle(options?: AbortOptions): Promise<void> {
    return idle(this.scheduler, options);
  }

  clear(): void {
    this.scheduler.cancel(new CancelledError("The policy was cleared"), false);
  }

  cancel(
    reason: unknown = new CancelledError("The policy was cancelled"),
  ): void {
    this.scheduler.cancel(reason, true);
  }

  close(options?: AbortOptions): Promise<void> {
    return close(this.scheduler, options, () => this.#closed = true);
  }

  #laneOf(options: KeyOptions<K>): CallLane | undefined {
    checkOptions(options);
    const { key } = options;
    return key === undefined ? undefined : this.lanes.laneFor(key);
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
