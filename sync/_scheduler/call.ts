import {
  checkCallback,
  checkDuration,
  checkNumber,
} from "../../_internal/check.ts";
import type { Job } from "../../_internal/job.ts";
import type { RequestLease } from "../../_internal/lease.ts";
import { noop } from "../../_internal/promise.ts";
import { type Observer, Scope } from "../../_internal/scope.ts";
import { traceCaller } from "../../_internal/stack.ts";
import type { RequestInbox } from "../../_internal/workerd.ts";
import type { AttemptTask, Task } from "../../async/types.ts";
import type { Counts } from "./counts.ts";
import type { Refusal } from "./guard.ts";
import type { Lane } from "./lane.ts";
import type { LimitSet } from "./limit_set.ts";
import type { Placed } from "./line.ts";
import { type OuterCall, outerCallOf } from "../_limits/outer_call.ts";
import { checkedWeight } from "../_limits/weight.ts";
import type { PolicyEvent } from "../events.ts";
import type { TaskWeightOptions, Weight } from "../limiter.ts";

/** A call's checked options. Calls that are given none share one object. */
export interface CallOptions {
  readonly priority: number;
  readonly id: unknown;
  readonly timeout: number;
  readonly weight: Weight;
  readonly actualWeight: ((result: unknown) => Weight | undefined) | undefined;
  /** Set if the call comes from a `Policy` or `TaskQueue` whose limiter this is. */
  readonly outer: OuterCall | undefined;
}

/** The options of a call that is given none. */
export function defaultOptions(timeout: number): CallOptions {
  return {
    priority: 0,
    id: undefined,
    timeout,
    weight: 1,
    actualWeight: undefined,
    outer: undefined,
  };
}

/** Accepts any number but `NaN`. */
export function checkPriority(priority: number): void {
  checkNumber("priority", priority, !Number.isNaN(priority), "a number");
}

/** Checks the options of a call, which have been through `scopeOf()`. */
export function callOptions(
  options: TaskWeightOptions<never> & { priority?: number },
  defaults: CallOptions,
  id?: unknown,
  timeout: number = defaults.timeout,
): CallOptions {
  const { priority = 0, weight = 1, actualWeight } = options;
  const outer = outerCallOf(options);
  if (
    priority === 0 && weight === 1 && actualWeight === undefined &&
    outer === undefined && id === undefined && timeout === defaults.timeout
  ) return defaults;
  checkPriority(priority);
  checkDuration("timeout", timeout);
  checkCallback("actualWeight", actualWeight);
  return {
    priority,
    id,
    timeout,
    weight: checkedWeight("weight", weight),
    actualWeight: actualWeight as CallOptions["actualWeight"],
    outer,
  };
}

/** What a call, and the attempts at it, need of their `Scheduler`. */
export interface CallOwner {
  /** The limits and the counts over all keys. */
  readonly limits: LimitSet;
  readonly counts: Readonly<Counts>;
  /** Set if someone listens. Never throws. */
  readonly emit: ((event: PolicyEvent) => void) | undefined;
  /** The call has been woken. Runs in its caller's async context. */
  resume(call: Call): void;
  /** The call has been cancelled, through `scope`. */
  withdraw(call: Call, reason: unknown, scope: Scope): void;
  /** Puts a call with those that are in no line. */
  setAside(call: Call, state: "running" | "backingOff" | "evicted"): void;
  /** Takes a call out of line, to meet `refusal` or to be asked about again. */
  evict(call: Call, refusal?: Refusal): void;
  /** Evicts the calls in the lines of some lanes. */
  evictQueued(isAffected: (lane: CallLane) => boolean, refusal: Refusal): void;
  /** Fails an attempt that may not start or, if that is final, the whole call. */
  refuse(call: Call, refusal: Refusal): void;
  /** Puts some of the calls that are at external limiters back in line. */
  recall(shouldRecall: (call: Call) => boolean): void;
  /** Set while `call` must not start, for a failure's handlers have yet to run. */
  barrierFor(call: Call): Promise<void> | undefined;
  /** Holds back the starts that share a slot with `call`. See `FailureBarrier`. */
  raiseBarrier(call: Call, until?: Promise<unknown>): void;
  /** Listens to the limits of `lane`, or of all, and gives the way to stop. */
  watch(lane: CallLane | undefined): (() => void) | undefined;
  /** The call has its outcome. */
  onOutcome(call: Call): void;
  /** The call's promise has settled. */
  onSettled(call: Call): void;
}

/** Lets an attempt keep its slots past its result. See `SlotHold`. */
export interface SlotHolder {
  /** If `job` holds its slots now, says so, and calls back at their release. */
  defer(job: Job<unknown>, onRelease: () => void): boolean;
  /** Has an external limiter's task last until then, and the caller not wait for it. */
  wrap(task: Task<unknown>, job: Job<unknown>): Task<unknown>;
}

/** The calls of one key. */
export type CallLane = Lane<Call, CallOwner>;

/**
 * Where a call is.
 *
 * - `"new"`: on its way into the line, for the first time or again.
 * - `"queued"`: in the line of its key.
 * - `"granted"`: its slots and rates are reserved, and it has been woken to start.
 * - `"external"`: it has its turn, but must pass more limiters. See `ExternalAdmission`.
 * - `"evicted"`: taken out of line, and woken to be refused.
 * - `"running"`: its task has been called.
 * - `"backingOff"`: between two attempts.
 * - `"done"`: it has its outcome. Its task may still be cleaning up.
 */
export type CallState =
  | "new"
  | "queued"
  | "granted"
  | "external"
  | "evicted"
  | "running"
  | "backingOff"
  | "done";

/**
 * The promises of calls that were cancelled by their queue, or rejected by a
 * callback. A `Policy` that made such a call to its limiter does not retry it.
 */
export const finalOutcomes: WeakSet<object> = new WeakSet();

type Settle = (outcome: unknown) => void;

/**
 * One call to a `TaskQueue` or a `Policy`, from `run` to its outcome. A queue may
 * hold millions, so a call owns no closure, and has no scope until something can
 * cancel it.
 */
export class Call implements Observer, Placed {
  declare readonly task: AttemptTask<unknown>;
  declare options: CallOptions;
  declare readonly lane: CallLane;
  /** Aborts when the call is cancelled, but not when an attempt times out. */
  declare scope: Scope | undefined;
  index = 0;
  /** The attempt that has started, until it ends. */
  job: Job<unknown> | undefined;
  /** What the caller is given. Set by `open()` or by the first `park()`. */
  outcome!: Promise<unknown>;
  /** When it last joined the line. Set only if someone listens for events. */
  declare queuedAt?: number;
  /** Set while it holds no slots although it has had its turn. See `Delay`. */
  declare isStarving?: boolean;
  /** Set if it was evicted to be refused with this. */
  declare refusal?: Refusal | undefined;
  /** Set if an attempt may keep its slots past its result. */
  declare holder?: SlotHolder;
  /** Set on workerd. The lease lasts until the promise has settled. */
  declare inbox?: RequestInbox;
  declare lease?: RequestLease | undefined;
  #state: CallState = "new";
  #wake: ((call: Call) => void) | undefined;
  #resolve: Settle | undefined;
  #reject: Settle | undefined;

  /** `parent` must not have aborted. */
  constructor(
    lane: CallLane,
    task: AttemptTask<unknown>,
    options: CallOptions,
    parent: Scope | undefined,
  ) {
    this.lane = lane;
    this.task = task;
    this.options = options;
    this.scope = parent && new Scope(parent, this);
  }

  get state(): CallState {
    return this.#state;
  }

  /** The one place where the state changes, and with it the counts by state. */
  moveTo(state: CallState): void {
    const from = this.#state;
    const { counts } = this.lane;
    this.#state = state;
    if (from === "queued") counts.addQueued(-1);
    else if (from === "backingOff") counts.add("backingOff", -1);
    if (state === "queued") counts.addQueued(1);
    else if (state === "backingOff") counts.add("backingOff");
  }

  /** The number of the attempt, for a task that is told it. */
  get attempt(): number | undefined {
    return undefined;
  }

  /**
   * Its place among all who wait for a shared limiter. Without one, its lane takes
   * turns with them.
   */
  get arrival(): number | undefined {
    return undefined;
  }

  /** Whether it has more to pass, after its turn, than what is reserved for it. */
  get needsExternal(): boolean {
    return this.lane.external.length > 0 || this.isStarving === true;
  }

  /** Whether the last attempt was throttled, for the events. */
  get throttled(): boolean {
    return false;
  }

  /** Whether it ends, and is not tried again, when a limiter can serve no call. */
  get endsAtOutage(): boolean {
    return true;
  }

  /** The call's scope, made if need be. */
  ensureScope(): Scope {
    return this.scope ??= new Scope(undefined, this);
  }

  /** Cancels the call, at whatever stage. Does nothing the second time. */
  cancel(reason: unknown): void {
    this.ensureScope().abort(reason);
  }

  /** Cancels a call whose request has ended, and which so will never resume. */
  cancelOrphan(reason: unknown): void {
    const isOwed = this.state === "done" && this.#reject === undefined;
    this.#reject ??= noop;
    if (isOwed) this.#deliver(noop, reason);
    else if (this.state !== "done") this.cancel(reason);
  }

  onAbort(reason: unknown, scope: Scope): void {
    this.lane.owner.withdraw(this, reason, scope);
  }

  /** Makes the outcome, unless there is one. */
  open(): void {
    if (this.outcome !== undefined) return;
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /**
   * Waits for `wake()`. Call it in the caller's async context, which the
   * continuation keeps: whoever wakes the call only resolves a promise.
   */
  park(): void {
    const woken = new Promise<Call>((wake) => this.#wake = wake);
    if (this.outcome !== undefined) woken.then(Call.#resume);
    // The continuation's promise doubles as the outcome, which makes a waiting
    // task a third smaller than it would be with a promise and resolvers of its own.
    else this.outcome = woken.then(Call.#adopt);
  }

  /** Does nothing if the call has been woken, and has not resumed yet. */
  wake(): void {
    this.#wake?.(this);
    this.#wake = undefined;
  }

  succeed(value: unknown): void {
    if (this.#finish()) this.#deliver(this.#resolve!, value);
  }

  /** An attempt has failed, or was refused. */
  fail(error: unknown): void {
    this.reject(error);
  }

  /** Ends the call with `error`. */
  reject(error: unknown): void {
    if (this.state !== "done" && !this.scope?.aborted) {
      this.lane.counts.add("failures");
    }
    if (!this.#finish()) return;
    // Only a cancellation finds it parked with no resolvers. It then throws as it resumes.
    if (this.#reject === undefined) return this.wake();
    traceCaller(
      error,
      this.#resolve!,
      () => this.#deliver(this.#reject!, error),
    );
  }

  /** Ends the call with an error that no retry could mend, such as a callback's. */
  abandon(error: unknown): void {
    finalOutcomes.add(this.outcome);
    this.reject(error);
    this.job?.abort(error);
  }

  /** Says whether the attempt whose turn has come is to be given up instead. */
  expire(): boolean {
    return false;
  }

  /** The task is about to be called. */
  onStart(): void {}

  /** The message of a timeout. `load` says how many run and wait. */
  describeTimeout(load: string): string {
    return `The task took over ${this.options.timeout} ms ${load}`;
  }

  /** Says whether the outcome was still open. */
  #finish(): boolean {
    if (this.state === "done") return false;
    this.lane.owner.onOutcome(this);
    this.moveTo("done");
    return true;
  }

  #deliver(settle: Settle, outcome: unknown): void {
    this.scope?.close();
    this.lease?.();
    // A call that has waited is in the old generation, where it would keep these
    // until a full collection.
    this.#resolve = this.#reject = noop;
    settle(outcome);
    this.lane.owner.onSettled(this);
  }

  static #resume(call: Call): void {
    call.lane.owner.resume(call);
  }

  /** A thenable is the one way to be given the resolvers of a derived promise. */
  static #adopt(call: Call): { then(resolve: Settle, reject: Settle): void } {
    return {
      then(resolve, reject): void {
        // It was cancelled as an orphan, although its request lives.
        if (call.#reject) return reject(call.scope!.reason);
        call.#resolve = resolve;
        call.#reject = reject;
        if (call.state === "done") call.#deliver(reject, call.scope!.reason);
        else call.lane.owner.resume(call);
      },
    };
  }
}
