import { Job } from "../_internal/job.ts";
import { noop } from "../_internal/promise.ts";
import { Scope } from "../_internal/scope.ts";
import { now } from "../_internal/timer.ts";
import { nextTurn } from "../_internal/turn.ts";
import { WaitList } from "../_internal/wait_list.ts";
import { CancelledError } from "../async/cancelled_error.ts";
import { checkWeightIn, refusalOf, startAttempt } from "./_attempt.ts";
import {
  type Call,
  type CallOwner,
  finalOutcomes,
  type Queue,
} from "./_call.ts";
import { Detour, type DetourOwner } from "./_detour.ts";
import { Dispatcher, type DispatchOwner, takesDetour } from "./_dispatcher.ts";
import { Holdoff } from "./_holdoff.ts";
import { Counts, KeyQueue } from "./_key_queue.ts";
import { KeyTable } from "./_key_table.ts";
import { LimitPlan } from "./_limit_plan.ts";
import { LimitSet } from "./_limit_set.ts";
import { queueFull } from "./_limiter_checks.ts";
import { Line } from "./_line.ts";
import { emitterOf, statsOf, watchLimits } from "./_monitor.ts";
import type { PolicyEvent, Stats } from "./events.ts";

/** Checked options of a {@linkcode Scheduler}. */
export interface SchedulerOptions {
  readonly plan: LimitPlan;
  /** Gives the limits of a key. It may throw. */
  readonly planKey?: ((key: unknown) => LimitPlan) | undefined;
  readonly maxWaiting: number;
  readonly waitsForBreaker: boolean;
  readonly countsAtLimiters: boolean;
  readonly onEvent: ((event: PolicyEvent<never>) => unknown) | undefined;
}

/** What a `TaskQueue` needs to know for its producers and its ids. */
export interface SchedulerHooks {
  onLineChange(): void;
  /** A call has been cancelled, and is about to leave the line. */
  onCancel(call: Call, reason: unknown): void;
  /** A call has its outcome, and its task, if it started, has ended. */
  onCallEnd(call: Call): void;
}

/**
 * Takes the calls of a `TaskQueue` or a `Policy` from `run` to their end: into
 * line, where a `Dispatcher` grants their turns, and from there to their start.
 */
export class Scheduler implements CallOwner, DispatchOwner, DetourOwner {
  readonly limits: LimitSet;
  readonly counts: Counts = new Counts();
  readonly emit: ((event: PolicyEvent) => void) | undefined;
  readonly maxWaiting: number;
  readonly countsAtLimiters: boolean;
  readonly dispatcher: Dispatcher = new Dispatcher(this);
  readonly keys: KeyTable = new KeyTable();
  /** Served at every change, and when no call is left. */
  readonly watchers: WaitList = new WaitList();
  readonly idlers: WaitList = new WaitList();
  hooks: SchedulerHooks | undefined;
  readonly #options: SchedulerOptions;
  readonly #noLimits = new LimitPlan({});
  /** The calls that have no key, unless `planKey` gives even those limits. */
  readonly #unkeyed: Queue;
  readonly #detouring = new Line<Call>();
  /** Calls that run, back off, or have been evicted. */
  readonly #outOfLine = new Line<Call>();
  /** For failures in limiters that are not ours. Our slots have their own. */
  readonly #holdoff = new Holdoff();
  #unwatch: (() => void) | undefined;

  constructor(options: SchedulerOptions) {
    this.#options = options;
    this.limits = new LimitSet(options.plan, options.waitsForBreaker);
    this.emit = emitterOf(options.onEvent);
    this.maxWaiting = options.maxWaiting;
    this.countsAtLimiters = options.countsAtLimiters;
    this.#unkeyed = this.#createQueue(undefined, this.#noLimits);
  }

  /** The queue of `key`. A new one is kept only once it is given a call or a pause. */
  queueFor(key: unknown): Queue {
    const { planKey } = this.#options;
    if (key === undefined && planKey === undefined) return this.#unkeyed;
    const known = this.keys.get(key);
    if (known !== undefined) return known;
    const plan = planKey?.(key) ?? this.#noLimits;
    // The user's function may have made a call with this very key.
    return this.keys.get(key) ?? this.#createQueue(key, plan);
  }

  isKeyed(queue: Queue): boolean {
    return queue !== this.#unkeyed;
  }

  /**
   * Starts a new call, or puts it in line. It is refused with `refusal`, if there is
   * one, or if it would make more than `maxWaiting` wait.
   */
  submit(call: Call, maxWaiting: number, refusal?: Error): void {
    const { queue } = call;
    if (this.counts.idle) this.#unwatch = this.#watch(undefined);
    if (queue.counts.idle && this.isKeyed(queue)) {
      this.keys.hold(queue);
      queue.unwatch = this.#watch(queue);
    }
    for (const counts of [this.counts, queue.counts]) {
      counts.open++;
      counts.calls++;
    }
    if (refusal) this.#turnAway(call, refusal);
    else this.enter(call, maxWaiting);
  }

  /** Starts an attempt, or puts it in line. Runs in the caller's async context. */
  enter(call: Call, maxWaiting = Infinity): void {
    this.remove(call);
    if (!this.#passesBreakers(call)) return;
    const { queue } = call;
    const { dispatcher, counts } = this;
    if (this.emit) call.queuedAt ??= now();
    if (this.#servesProbe(call)) {
      // Behind calls that wait for the probe, it would wait for itself.
      call.options = { ...call.options, priority: Infinity };
    }
    const quiet = dispatcher.granted.size === 0 && this.limits.quiet &&
      queue.limits.quiet && this.#holdoff.pending === undefined;
    dispatcher.add(call);
    dispatcher.update(queue);
    if (call.state === "granted") {
      if (quiet && dispatcher.granted.peek() === call) return this.#start(call);
    } else if (counts.waiting + counts.backingOff > maxWaiting) {
      return this.#turnAway(call, queueFull(maxWaiting));
    } else if (this.countsAtLimiters) {
      const full = dispatcher.overfull(call);
      if (full) return this.refuse(call, queueFull(full.maxWaiting));
    }
    this.#park(call);
  }

  resume(call: Call): void {
    if (call.state === "queued") return call.park();
    if (call.state === "evicted") return this.#reenter(call);
    if (call.state !== "granted") return;
    const unheard = this.unheard(call);
    if (unheard) unheard.then(() => this.resume(call));
    else this.#start(call);
  }

  withdraw(call: Call, reason: unknown, scope: Scope): void {
    this.hooks?.onCancel(call, reason);
    // The job tells the breaker and the events, and then rejects the call.
    if (call.state === "running") call.job?.abort(reason, scope);
    // It may be cancelled from a callback, before it has a promise.
    if (call.outcome === undefined) call.open();
    const job = call.state === "detouring" ? call.job : undefined;
    call.reject(reason);
    job?.abort(reason, scope);
  }

  /** Takes a call out of wherever it is, and gives back what it has reserved. */
  remove(call: Call): void {
    const { queue, state } = call;
    call.state = "new";
    if (state === "queued") this.dispatcher.remove(call);
    else if (state === "granted") this.#ungrant(call);
    else if (state === "detouring") this.#endDetour(call);
    else {
      if (state !== "new") this.#outOfLine.remove(call);
      if (state !== "backingOff") return;
      this.counts.backingOff--;
      queue.counts.backingOff--;
      return;
    }
    this.dispatcher.update(queue);
  }

  /** Sets a call aside until its next `enter`. */
  backOff(call: Call): void {
    this.remove(call);
    call.state = "backingOff";
    this.#outOfLine.add(call);
    this.counts.backingOff++;
    call.queue.counts.backingOff++;
  }

  evict(call: Call): void {
    const job = call.state === "detouring" ? call.job : undefined;
    this.remove(call);
    call.state = "evicted";
    this.#outOfLine.add(call);
    call.wake();
    if (job) this.#leaveLimiters(call, job);
  }

  /** Fails an attempt that may not start. */
  refuse(call: Call, error: unknown): void {
    const { job, state } = call;
    call.open();
    this.remove(call);
    if (job && (state === "detouring" || state === "running")) {
      this.#leaveLimiters(call, job);
    }
    this.emit?.({ type: "refuse", key: call.queue.key, error });
    call.fail(error);
  }

  onOutcome(call: Call): void {
    this.remove(call);
    if (call.job === undefined) this.hooks?.onCallEnd(call);
  }

  onSettled(call: Call): void {
    this.counts.open--;
    call.queue.counts.open--;
    this.#noteEnd(call.queue);
  }

  onChange(): void {
    this.hooks?.onLineChange();
    if (this.watchers.size > 0) this.watchers.resolveAll();
  }

  unheard(call: Call): Promise<void> | undefined {
    return this.#holdoff.pending ?? this.limits.unheard ??
      call.queue.limits.unheard;
  }

  holdOff(call: Call, heard: Promise<unknown>): void {
    // Bounded, for whoever is to hear may itself be waiting for a call of ours.
    const bounded = new Promise<void>((resolve) => {
      const turn = nextTurn(resolve);
      heard.then(noop, noop).then(() => (turn.clear(), resolve()));
    });
    this.#holdoff.until(bounded);
    this.limits.holdOff(bounded);
    call.queue.limits.holdOff(bounded);
  }

  onArrival(call: Call): void {
    this.#endDetour(call);
    call.state = "running";
    this.#outOfLine.add(call);
    this.dispatcher.update(call.queue);
  }

  recallDetours(): void {
    const stopped = this.#detouring.toArray().filter(({ queue, scope }) =>
      [queue.limits, this.limits]
        .some((limits) => limits.pausedFor > 0 || limits.stoppedBy(scope))
    );
    const jobs = stopped.map(({ job }) => job!);
    this.#recall(stopped);
    stopped.forEach((call, i) => this.#leaveLimiters(call, jobs[i]!));
  }

  /** Gives a call that waits in line another priority. */
  reorder(call: Call, priority: number): void {
    const moves = call.state === "queued" && call.options.priority !== priority;
    if (moves) this.dispatcher.remove(call);
    call.options = { ...call.options, priority };
    if (!moves) return;
    this.dispatcher.add(call);
    this.dispatcher.update(call.queue);
  }

  /** Holds back the calls of `queue`, or all, for `ms`. */
  pause(ms: number, queue?: Queue): void {
    const { limits } = queue ?? this;
    limits.pause.extend(ms);
    if (queue?.counts.idle) {
      this.keys.hold(queue);
      this.keys.release(queue);
    }
    this.reconsider(queue);
  }

  /** The user has changed a limit of `queue`, or one over all keys. */
  reconsider(queue?: Queue): void {
    this.dispatcher.reconsider(queue);
    this.#emitLimits(queue);
  }

  /** The state of `queue`, or of all. */
  stats(queue?: Queue): Stats {
    const waitingFor = this.dispatcher.waitingFor(queue);
    return statsOf(queue ?? this, this.limits, waitingFor, this.keys.size);
  }

  #emitLimits(queue?: Queue): void {
    if (this.emit === undefined) return;
    const { limits, pausedFor } = (queue ?? this).limits;
    this.emit({ type: "limit", key: queue?.key, limits, pausedFor });
  }

  /**
   * Cancels the calls whose task is not running or, with `all`, every call. For
   * `by`, see `Scope.abort`.
   */
  cancel(reason: unknown, all: boolean, by?: Scope): void {
    const others = this.#outOfLine.toArray()
      .filter(({ state }) => all || state !== "running");
    const calls = [...this.#waitingCalls(undefined), ...others];
    const scopes = calls.map((call) => call.ensureScope());
    for (const { job, outcome } of calls) {
      if (job) scopes.push(job.scope);
      // A `CancelledError` speaks for itself.
      if (outcome && !(reason instanceof CancelledError)) {
        finalOutcomes.add(outcome);
      }
    }
    Scope.abortAll(scopes, reason, by);
  }

  #createQueue(key: unknown, plan: LimitPlan): Queue {
    const { waitsForBreaker } = this.#options;
    const limits = new LimitSet(plan, waitsForBreaker, this.limits);
    return new KeyQueue(this, key, limits);
  }

  /** The calls of `queue`, or of all, that have yet to start. */
  #waitingCalls(queue: Queue | undefined): Call[] {
    const { granted } = this.dispatcher;
    const admitted = [...this.#detouring.toArray(), ...granted.toArray()]
      .filter((call) => queue === undefined || call.queue === queue);
    if (this.counts.queued === 0) return admitted;
    const queues = queue ? [queue] : [this.#unkeyed, ...this.keys.values()];
    return admitted.concat(queues.flatMap(({ line }) => line.toArray()));
  }

  /** Listens to the breaker and the limiters of `queue`, or of all. */
  #watch(queue: Queue | undefined): (() => void) | undefined {
    const { limits } = queue ?? this;
    if (limits.circuit === undefined && this.emit === undefined) return;
    return watchLimits(limits, (to, from) => {
      if (limits.breakerWait) {
        this.dispatcher.reconsider(queue);
        limits.breakerWait.serve();
      } else if (to === "open") {
        for (const call of this.#waitingCalls(queue)) this.evict(call);
      }
      if (to !== from) {
        this.emit?.({ type: "breaker", key: queue?.key, to, from });
      }
    }, this.emit && (() => this.#emitLimits(queue)));
  }

  /** Forgets what has no call left. */
  #noteEnd(queue: Queue): void {
    if (queue.counts.idle && this.isKeyed(queue)) {
      queue.unwatch?.();
      this.keys.release(queue);
    }
    if (this.counts.idle) {
      this.#unwatch?.();
      this.idlers.resolveAll();
    }
    if (this.watchers.size > 0) this.watchers.resolveAll();
  }

  /** Has an evicted call meet its refusal, or go back in line if that is over. */
  #reenter(call: Call): void {
    try {
      checkWeightIn(call.queue, call.options);
    } catch (error) {
      return call.abandon(error);
    }
    this.enter(call);
  }

  /** Ends a call that may not wait, with no retry. */
  #turnAway(call: Call, error: unknown): void {
    call.open();
    this.remove(call);
    this.emit?.({ type: "refuse", key: call.queue.key, error });
    call.reject(error);
  }

  /** Says whether the call may go on. If not, it has been refused or cancelled. */
  #passesBreakers(call: Call): boolean {
    const { state } = call;
    let refusal;
    try {
      refusal = refusalOf(call);
    } catch (error) {
      call.open();
      call.abandon(error);
      return false;
    }
    // A callback may have cancelled the call, or taken its turn back.
    if (call.state !== state) {
      if (call.state !== "done") this.#park(call);
      return false;
    }
    if (refusal) this.refuse(call, refusal);
    return refusal === undefined;
  }

  #servesProbe({ queue, scope }: Call): boolean {
    return queue.limits.circuit?.isProbing(scope) === true ||
      this.limits.circuit?.isProbing(scope) === true;
  }

  #park(call: Call): void {
    call.park();
    if (call.state !== "queued") call.wake();
  }

  /** Starts a granted call, if all its claims are still true. */
  #start(call: Call): void {
    const { queue, options: { weight } } = call;
    const { limits, dispatcher } = this;
    if (!this.#passesBreakers(call)) return;
    if (
      !call.starving &&
      !(limits.holds(weight, call.scope) &&
        queue.limits.holds(weight, call.scope))
    ) {
      // All go back, or one that was granted later could overtake this one.
      this.#recall(dispatcher.granted.toArray());
      return this.#park(call);
    }
    call.open();
    if (call.expire()) return;

    const holdsSlots = !call.starving;
    const job: Job<unknown> = call.job = new Job(
      call.scope,
      (value) => call.succeed(value),
      (error) => call.fail(error),
    );
    job.onEnd = (failed) => this.#endAttempt(call, job, holdsSlots, failed);
    dispatcher.granted.remove(call);
    if (takesDetour(call)) this.#detour(call, job);
    else {
      call.state = "running";
      this.#outOfLine.add(call);
      startAttempt(call, job);
    }
    if (holdsSlots) {
      queue.limits.endStarting();
      limits.endStarting();
    }
    dispatcher.onStart();
  }

  #detour(call: Call, job: Job<unknown>): void {
    const levels = call.starving ? [] : [call.queue.limits, this.limits];
    call.state = "detouring";
    this.#detouring.add(call);
    // Parked beforehand, while this is the caller's context, in case it comes back.
    call.park();
    // The rates go to others only if the limiters do not let the call through at once.
    for (const limits of levels) limits.unreserveRates();
    new Detour(call, job, this).start();
    for (const limits of levels) limits.serveRates();
  }

  #endAttempt(
    call: Call,
    job: Job<unknown>,
    holdsSlots: boolean,
    failed: boolean | undefined,
  ): void {
    const { queue } = call;
    const isLatest = call.job === job;
    if (isLatest) call.job = undefined;
    this.counts.admitted--;
    queue.counts.admitted--;
    if (failed) {
      queue.limits.holdOff();
      this.limits.holdOff();
    }
    if (holdsSlots) {
      queue.limits.releaseSlots();
      this.limits.releaseSlots();
    }
    // Otherwise the call is still open, and its outcome will note the end.
    if (call.state !== "done") return;
    if (isLatest) this.hooks?.onCallEnd(call);
    this.#noteEnd(queue);
  }

  /** Puts calls that have had their turns back in front of their lines, in order. */
  #recall(calls: Call[]): void {
    const { dispatcher } = this;
    const reserved = calls.filter((call) => call.state === "granted");
    for (const call of calls.reverse()) {
      if (call.state === "granted") dispatcher.granted.remove(call);
      else this.#endDetour(call);
      dispatcher.add(call, true);
    }
    dispatcher.onRecall();
    dispatcher.batch(() => {
      for (const call of reserved) this.#giveBack(call);
      for (const { queue } of calls) dispatcher.update(queue);
    });
  }

  #ungrant(call: Call): void {
    this.dispatcher.granted.remove(call);
    this.#giveBack(call);
  }

  /** Undoes what a grant has reserved and counted. */
  #giveBack(call: Call): void {
    const { queue, starving } = call;
    for (const counts of [this.counts, queue.counts]) {
      counts.admitted--;
      if (takesDetour(call)) counts.detouring--;
    }
    if (starving) return void (call.starving = false);
    const levels = [queue.limits, this.limits];
    for (const limits of levels) {
      limits.endStarting();
      limits.unreserveRates();
    }
    for (const limits of levels) {
      limits.releaseSlots();
      limits.serveRates();
    }
  }

  #endDetour(call: Call): void {
    this.#detouring.remove(call);
    this.counts.detouring--;
    call.queue.counts.detouring--;
    if (call.starving) call.starving = false;
  }

  /** Cancels a call's wait at other limiters, which is no outcome of the call. */
  #leaveLimiters(call: Call, job: Job<unknown>): void {
    if (call.job === job) call.job = undefined;
    job.resolve = job.reject = noop;
    job.abort(new CancelledError("The call has left the limiter"));
  }
}
