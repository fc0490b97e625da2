import { Job } from "../../_internal/job.ts";
import { leaseWaiters } from "../../_internal/leased_waiters.ts";
import { noop } from "../../_internal/promise.ts";
import { Scope } from "../../_internal/scope.ts";
import { now } from "../../_internal/timer.ts";
import { WaitList } from "../../_internal/wait_list.ts";
import { ON_WORKERD } from "../../_internal/workerd.ts";
import { CancelledError } from "../../async/cancelled_error.ts";
import { queueFull } from "../_limits/checks.ts";
import { FailureBarrier } from "../_limits/failure_barrier.ts";
import type { PolicyEvent } from "../events.ts";
import { checkWeightIn, refusalOf, startAttempt } from "./attempt.ts";
import {
  type Call,
  type CallLane,
  type CallOwner,
  finalOutcomes,
} from "./call.ts";
import type { WaitingOptions } from "./backpressure.ts";
import { Counts } from "./counts.ts";
import { Dispatcher } from "./dispatcher.ts";
import { ExternalAdmission } from "./external.ts";
import type { Refusal } from "./guard.ts";
import type { Lanes } from "./lanes.ts";
import { leaseAttempt, leaseCall } from "./leased_call.ts";
import type { LimitPlan } from "./limit_plan.ts";
import { LimitSet } from "./limit_set.ts";
import { Line } from "./line.ts";
import { emitterOf, watchLimits } from "./monitor.ts";

/** Checked options of a {@linkcode Scheduler}, and the hooks of its user. */
export interface SchedulerOptions extends WaitingOptions {
  readonly plan: LimitPlan;
  createLanes(scheduler: Scheduler): Lanes;
  readonly onEvent: ((event: PolicyEvent<never>) => unknown) | undefined;
  onLineChange?(): void;
  /** A limit of `lane`, or one over all keys, has changed. */
  readonly onLimitChange?: ((lane: CallLane | undefined) => void) | undefined;
  /** A call has been cancelled, and is about to leave the line. */
  onCancel?(call: Call, reason: unknown): void;
  /** A call has its outcome, and its task goes on. */
  onEarlyOutcome?(call: Call): void;
  /** A call has its outcome, and its task, if it started, has ended. */
  onCallEnd?(call: Call): void;
}

/**
 * Takes the calls of a `TaskQueue` or a `Policy` from `run` to their end: into
 * line, where a `Dispatcher` grants their turns, and from there to their start.
 */
export class Scheduler implements CallOwner {
  declare readonly limits: LimitSet;
  readonly counts: Readonly<Counts> = new Counts();
  declare readonly emit: ((event: PolicyEvent) => void) | undefined;
  declare readonly dispatcher: Dispatcher;
  declare readonly lanes: Lanes;
  /** Served at every change, and when no call is left. */
  readonly watchers: WaitList = leaseWaiters(new WaitList(), noop, this);
  readonly idlers: WaitList = leaseWaiters(new WaitList(), noop, this);
  /** Those who hold slots outside an attempt, and are cancelled with the calls. */
  readonly holders: Set<Scope> = new Set();
  readonly #options: SchedulerOptions;
  readonly #external = new Line<Call>();
  /** Calls that run, back off, or have been evicted. */
  readonly #outOfLine = new Line<Call>();
  readonly #barrier = new FailureBarrier();

  constructor(options: SchedulerOptions) {
    this.#options = options;
    this.limits = new LimitSet(options.plan);
    this.emit = emitterOf(options.onEvent);
    this.lanes = options.createLanes(this);
    this.dispatcher = new Dispatcher(this, options, () => {
      options.onLineChange?.();
      if (this.watchers.size > 0) this.watchers.resolveAll();
    });
  }

  /**
   * Starts a new call, or puts it in line. It is refused with `refusal`, if there is
   * one, or if it would make more than `maxWaiting` wait.
   */
  submit(call: Call, maxWaiting: number, refusal?: Error): void {
    const { lane } = call;
    if (ON_WORKERD) leaseCall(call);
    if (lane.counts.idle) this.lanes.activate(lane);
    lane.counts.addCall();
    if (refusal) this.refuse(call, { error: refusal, isFinal: true });
    else this.enter(call, maxWaiting);
  }

  /**
   * Starts an attempt, or puts it in line: at the back, unless it is to go `first`.
   * Runs in the caller's async context.
   */
  enter(call: Call, maxWaiting = Infinity, first = false): void {
    const { lane } = call;
    const { dispatcher, counts } = this;
    if (call.state !== "new") this.#remove(call);
    if (lane.guards.length > 0 && !this.#passesGuards(call)) return;
    if (this.emit) call.queuedAt ??= now();
    const mayStart = !first && lane.line.size === 0 &&
      dispatcher.granted.size === 0 && lane.quiet &&
      this.#barrier.pending === undefined;
    // The fast path: with every limit free and nobody waiting, it skips the lines.
    if (mayStart && dispatcher.tryAdmit(call)) return this.#launch(call);
    dispatcher.enqueue(call, first);
    // Its slot may just have gone to a call that came later.
    if (first && dispatcher.granted.size > 0) this.#recallGranted();
    if (call.state === "granted") {
      if (mayStart && dispatcher.granted.peek() === call) {
        return this.#start(call);
      }
    } else if (counts.waiting + counts.backingOff > maxWaiting) {
      return this.refuse(call, { error: queueFull(maxWaiting), isFinal: true });
    } else if (this.#options.countsAtLimiters && !first) {
      const full = dispatcher.overfull(call);
      if (full) {
        return this.refuse(call, { error: queueFull(full.maxWaiting) });
      }
    }
    this.#park(call);
  }

  resume(call: Call): void {
    const { state } = call;
    if (state === "granted") {
      // A call that was granted earlier may have been held back a step longer.
      // On workerd it may be another request's, and no microtask would see it start.
      const first = ON_WORKERD ? call : this.dispatcher.granted.peek();
      const hold = this.barrierFor(first) ??
        (first === call ? undefined : Promise.resolve());
      if (hold) hold.then(() => this.resume(call));
      else this.#start(call);
    } else if (state === "queued") call.park();
    else if (state === "evicted") this.#reenter(call);
  }

  withdraw(call: Call, reason: unknown, scope: Scope): void {
    this.#options.onCancel?.(call, reason);
    // The job tells the guards and the events, and then rejects the call.
    if (call.state === "running") call.job?.abort(reason, scope);
    // It may be cancelled from a callback, before it has a promise.
    call.open();
    const job = call.state === "external" ? call.job : undefined;
    call.reject(reason);
    job?.abort(reason, scope);
  }

  setAside(call: Call, state: "running" | "backingOff" | "evicted"): void {
    this.#remove(call);
    call.moveTo(state);
    this.#outOfLine.add(call);
  }

  evict(call: Call, refusal?: Refusal): void {
    if (refusal) call.refusal = refusal;
    const job = call.state === "external" ? call.job : undefined;
    this.setAside(call, "evicted");
    call.wake();
    if (job) leaveLimiters(call, job);
  }

  evictQueued(isAffected: (lane: CallLane) => boolean, refusal: Refusal): void {
    const calls = this.lanes.all().filter(isAffected)
      .flatMap(({ line }) => line.toArray());
    for (const call of calls) this.evict(call, refusal);
  }

  refuse(call: Call, { error, isFinal }: Refusal): void {
    const { job, state } = call;
    call.open();
    this.#remove(call);
    if (job && (state === "external" || state === "running")) {
      leaveLimiters(call, job);
    }
    this.emit?.({ type: "refuse", key: call.lane.key, error });
    if (isFinal) call.reject(error);
    else call.fail(error);
  }

  onOutcome(call: Call): void {
    this.#remove(call);
    if (call.job === undefined) this.#options.onCallEnd?.(call);
    else this.#options.onEarlyOutcome?.(call);
  }

  onSettled({ lane }: Call): void {
    lane.counts.addSettled();
    this.noteEnd(lane);
  }

  barrierFor(call: Call): Promise<void> | undefined {
    return this.#barrier.pending ?? call.lane.barrier ??
      call.options.outer?.barrier;
  }

  raiseBarrier(call: Call, until?: Promise<unknown>): void {
    this.#barrier.until(until);
    for (const { limit } of call.lane.slots) limit.raiseBarrier(until);
  }

  recall(shouldRecall: (call: Call) => boolean): void {
    const calls = this.#external.toArray().filter(shouldRecall);
    const jobs = new Map(calls.map((call) => [call, call.job!]));
    this.dispatcher.recall(calls, (call) => this.#takeBack(call));
    for (const [call, job] of jobs) leaveLimiters(call, job);
  }

  /** A limit of `lane`, or one over all keys, has changed. */
  reconsider(lane?: CallLane): void {
    this.dispatcher.reconsider(lane);
    this.#options.onLimitChange?.(lane);
    const { limits, pausedFor } = lane?.limits ?? this.limits;
    this.emit?.({ type: "limit", key: lane?.key, limits, pausedFor });
  }

  /**
   * Cancels the calls whose task is not running or, with `all`, every call. For
   * `by`, see `Scope.abort`.
   */
  cancel(reason: unknown, all: boolean, by?: Scope): void {
    const others = this.#outOfLine.toArray()
      .filter(({ state }) => all || state !== "running");
    const calls = [...this.waitingCalls(undefined), ...others];
    const scopes = calls.map((call) => call.ensureScope());
    for (const { job, outcome, state } of calls) {
      if (job && state === "running") scopes.push(job.scope);
      // A `CancelledError` speaks for itself.
      if (outcome && !(reason instanceof CancelledError)) {
        finalOutcomes.add(outcome);
      }
    }
    Scope.abortAll(all ? [...scopes, ...this.holders] : scopes, reason, by);
  }

  /** Listens to the limits of `lane`, or of all, if anyone heeds their changes. */
  watch(lane: CallLane | undefined): (() => void) | undefined {
    if (!this.emit && !this.#options.onLimitChange) return undefined;
    return watchLimits(
      lane?.limits ?? this.limits,
      () => this.reconsider(lane),
    );
  }

  /** Lets go of what has no call left. */
  noteEnd(lane: CallLane): void {
    if (lane.counts.idle) {
      this.lanes.deactivate(lane);
      if (this.counts.idle) this.idlers.resolveAll();
    }
    if (this.watchers.size > 0) this.watchers.resolveAll();
  }

  /** Ends what was admitted to `lane`, and frees its slots if it has taken any. */
  release(lane: CallLane, holdsSlots: boolean): void {
    lane.counts.addAdmitted(-1);
    if (holdsSlots) lane.releaseSlots();
    this.dispatcher.update(lane.limits && lane);
  }

  /** The calls of `lane`, or of all, that have yet to start. */
  waitingCalls(lane: CallLane | undefined): Call[] {
    const { granted } = this.dispatcher;
    const admitted = [...this.#external.toArray(), ...granted.toArray()]
      .filter((call) => lane === undefined || call.lane === lane);
    if (this.counts.queued === 0) return admitted;
    const lanes = lane ? [lane] : this.lanes.all();
    return admitted.concat(lanes.flatMap(({ line }) => line.toArray()));
  }

  /** Takes a call out of wherever it is, and gives back what it has reserved. */
  #remove(call: Call): void {
    const { state } = call;
    if (state === "new") return;
    if (state === "running" || state === "evicted" || state === "backingOff") {
      this.#outOfLine.remove(call);
      return call.moveTo("new");
    }
    if (state === "queued") this.dispatcher.remove(call);
    else this.#takeBack(call);
    call.moveTo("new");
    this.dispatcher.update(call.lane);
  }

  /** Has an evicted call meet its refusal, or go back in line if that is over. */
  #reenter(call: Call): void {
    let { refusal } = call;
    call.refusal = undefined;
    try {
      if (!refusal) checkWeightIn(call.lane, call.options);
    } catch (error) {
      refusal = { error, isFinal: true };
    }
    if (refusal) this.refuse(call, refusal);
    else this.enter(call);
  }

  /** Says whether the call may go on. If not, it has been refused or cancelled. */
  #passesGuards(call: Call): boolean {
    const { state } = call;
    const refusal = refusalOf(call);
    // A callback may have cancelled the call, or taken its turn back.
    if (call.state !== state) {
      if (call.state !== "done") this.#park(call);
      return false;
    }
    if (refusal) this.refuse(call, refusal);
    return refusal === undefined;
  }

  #park(call: Call): void {
    call.park();
    if (call.state !== "queued") call.wake();
  }

  /** Starts a granted call, if all that it has reserved still holds. */
  #start(call: Call): void {
    const { lane } = call;
    if (lane.guards.length > 0 && !this.#passesGuards(call)) return;
    const holds = call.isStarving ||
      lane.slotsHold && lane.holds(call.options.weight, call.scope);
    if (holds) return this.#launch(call);
    // All go back, or one that was granted later could overtake this one.
    this.#recallGranted();
    this.#park(call);
  }

  /** Calls the task of a granted call, or sends it on to the external limiters. */
  #launch(call: Call): void {
    const { lane } = call;
    const holdsSlots = !call.isStarving;
    call.open();
    if (call.expire()) return;

    const job: Job<unknown> = call.job = new Job(
      call.scope,
      (value) => call.succeed(value),
      (error) => call.fail(error),
      (failed) => this.#endAttempt(call, job, holdsSlots, failed),
    );
    if (ON_WORKERD) leaseAttempt(call, job);
    this.dispatcher.granted.remove(call);
    if (call.needsExternal) {
      call.moveTo("external");
      this.#external.add(call);
      // Parked beforehand, while this is the caller's context, in case it comes back.
      call.park();
      // The rates go to others only if the limiters do not let it through at once.
      if (holdsSlots) lane.unreserveRates();
      new ExternalAdmission(call, job, this.dispatcher).start();
      lane.serveRates();
    } else {
      call.moveTo("running");
      this.#outOfLine.add(call);
      startAttempt(call, job);
    }
    if (holdsSlots) lane.endStarting();
    this.dispatcher.onStart();
  }

  #endAttempt(
    call: Call,
    job: Job<unknown>,
    holdsSlots: boolean,
    failed?: boolean,
  ): void {
    const { lane, holder } = call;
    if (holder?.defer(job, () => this.#endAttempt(call, job, holdsSlots))) {
      return;
    }
    const isLatest = call.job === job;
    if (isLatest) call.job = undefined;
    if (failed && lane.slots.length > 0) {
      this.raiseBarrier(call, call.options.outer?.heard);
    }
    this.release(lane, holdsSlots);
    // Otherwise the call is still open, and its outcome will note the end.
    if (call.state !== "done") return;
    if (isLatest) this.#options.onCallEnd?.(call);
    this.noteEnd(lane);
  }

  #recallGranted(): void {
    const { dispatcher } = this;
    dispatcher.recall(dispatcher.granted.toArray(), (c) => this.#takeBack(c));
  }

  /** Undoes the turn of a call that is granted, or is at the external limiters. */
  #takeBack(call: Call): void {
    const { lane, isStarving } = call;
    if (call.needsExternal) lane.countExternal(-1);
    if (isStarving) call.isStarving = false;
    // From there on the slots are its job's, which frees them as it ends.
    if (call.state === "external") return this.#external.remove(call);
    this.dispatcher.granted.remove(call);
    lane.counts.addAdmitted(-1);
    if (isStarving) return;
    lane.endStarting();
    lane.unreserveRates();
    lane.releaseSlots();
    lane.serveRates();
  }
}

/** Cancels a call's wait at external limiters, which is no outcome of the call. */
function leaveLimiters(call: Call, job: Job<unknown>): void {
  if (call.job === job) call.job = undefined;
  job.resolve = job.reject = noop;
  job.abort(new CancelledError("The call has left the limiter"));
}
