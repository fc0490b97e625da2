import { Job } from "../../_internal/job.ts";
import { leaseWaiters } from "../../_internal/leased_waiters.ts";
import { noop } from "../../_internal/promise.ts";
import { Scope } from "../../_internal/scope.ts";
import { now } from "../../_internal/timer.ts";
import { WaitList } from "../../_internal/wait_list.ts";
import { ON_WORKERD } from "../../_internal/workerd.ts";
import { CancelledError } from "../../async/cancelled_error.ts";
import { checkWeightIn, refusalOf, startAttempt } from "./attempt.ts";
import {
  type Call,
  type CallOwner,
  finalOutcomes,
  type Queue,
} from "./call.ts";
import { Counts } from "./counts.ts";
import { Detour, type DetourOwner } from "./external.ts";
import { Dispatcher, type DispatchOwner } from "./dispatcher.ts";
import { Holdoff } from "../_limits/failure_barrier.ts";
import { KeyQueue } from "./lane.ts";
import { KeyTable } from "./lanes.ts";
import { leaseAttempt, leaseCall, leaseIn } from "./leased_call.ts";
import { LimitPlan } from "./limit_plan.ts";
import { LimitSet } from "./limit_set.ts";
import { queueFull } from "../_limits/checks.ts";
import { Line } from "./line.ts";
import { emitterOf, watchLimits } from "./monitor.ts";
import type { PolicyEvent } from "../events.ts";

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
  readonly watchers: WaitList = leaseWaiters(new WaitList(), noop, this);
  readonly idlers: WaitList = leaseWaiters(new WaitList(), noop, this);
  hooks: SchedulerHooks | undefined;
  readonly #options: SchedulerOptions;
  /** The calls that have no key, unless `planKey` gives even those limits. */
  readonly #unkeyed: Queue;
  readonly #detouring = new Line<Call>();
  /** Calls that run, back off, or have been evicted. */
  readonly #outOfLine = new Line<Call>();
  /** Those who hold slots outside an attempt, and are to be cancelled with the calls. */
  readonly #holders = new Set<Scope>();
  readonly #holdoff = new Holdoff();
  #unwatch: (() => void) | undefined;

  constructor(options: SchedulerOptions) {
    this.#options = options;
    this.limits = new LimitSet(options.plan, options.waitsForBreaker);
    this.emit = emitterOf(options.onEvent);
    this.maxWaiting = options.maxWaiting;
    this.countsAtLimiters = options.countsAtLimiters;
    this.#unkeyed = new KeyQueue(this);
  }

  /** The queue of `key`. A new one is kept only once it is given a call or a pause. */
  queueFor(key: unknown): Queue {
    const { planKey, waitsForBreaker } = this.#options;
    if (key === undefined && planKey === undefined) return this.#unkeyed;
    const known = this.keys.get(key);
    if (known !== undefined) return known;
    const plan = planKey?.(key) ?? new LimitPlan({});
    // The user's function may have made a call with this very key.
    return this.keys.get(key) ??
      new KeyQueue(this, key, new LimitSet(plan, waitsForBreaker, this.limits));
  }

  /**
   * Starts a new call, or puts it in line. It is refused with `refusal`, if there is
   * one, or if it would make more than `maxWaiting` wait.
   */
  submit(call: Call, maxWaiting: number, refusal?: Error): void {
    const { queue } = call;
    if (ON_WORKERD) leaseCall(call);
    this.#noteUse(queue);
    this.counts.open++;
    this.counts.calls++;
    queue.counts.open++;
    queue.counts.calls++;
    if (refusal) this.refuse(call, refusal, true);
    else this.enter(call, maxWaiting);
  }

  /**
   * Starts an attempt, or puts it in line: at the back, unless it is to go `first`.
   * Runs in the caller's async context.
   */
  enter(call: Call, maxWaiting = Infinity, first = false): void {
    const { queue } = call;
    const { dispatcher, counts } = this;
    this.remove(call);
    if (queue.guarded) {
      if (!this.#passesGuards(call)) return;
      if (queue.levels.some(({ circuit }) => circuit?.isProbing(call.scope))) {
        // Behind calls that wait for the probe, its own call would wait for itself.
        call.options = { ...call.options, priority: Infinity };
      }
    }
    if (this.emit) call.queuedAt ??= now();
    const mayStart = !first && queue.line.size === 0 && queue.quiet &&
      dispatcher.granted.size === 0 && this.#holdoff.pending === undefined;
    dispatcher.enqueue(call, first);
    // Its slot may just have gone to a call that came later.
    if (first && dispatcher.granted.size > 0) this.#recallGranted();
    if (call.state === "granted") {
      if (mayStart && dispatcher.granted.peek() === call) {
        return this.#start(call);
      }
    } else if (counts.waiting + counts.backingOff > maxWaiting) {
      return this.refuse(call, queueFull(maxWaiting), true);
    } else if (this.countsAtLimiters && !first) {
      const full = dispatcher.overfull(call);
      if (full) return this.refuse(call, queueFull(full.maxWaiting));
    }
    this.#park(call);
  }

  resume(call: Call): void {
    if (call.state === "granted") {
      // A call that was granted earlier may have been held back a step longer.
      // On workerd it may be another request's, and no microtask would see it start.
      const first = ON_WORKERD ? call : this.dispatcher.granted.peek();
      const hold = this.unheard(first) ??
        (first === call ? undefined : Promise.resolve());
      if (hold) hold.then(() => this.resume(call));
      else this.#start(call);
    } else if (call.state === "queued") call.park();
    else if (call.state === "evicted") this.#reenter(call);
  }

  withdraw(call: Call, reason: unknown, scope: Scope): void {
    this.hooks?.onCancel(call, reason);
    // The job tells the breaker and the events, and then rejects the call.
    if (call.state === "running") call.job?.abort(reason, scope);
    // It may be cancelled from a callback, before it has a promise.
    call.open();
    const job = call.state === "detouring" ? call.job : undefined;
    call.reject(reason);
    job?.abort(reason, scope);
  }

  /** Takes a call out of wherever it is, and gives back what it has reserved. */
  remove(call: Call): void {
    const { queue, state } = call;
    if (state === "new") return;
    if (state === "running" || state === "evicted" || state === "backingOff") {
      call.state = "new";
      this.#outOfLine.remove(call);
      if (state === "backingOff") queue.count("backingOff", -1);
      return;
    }
    if (state === "queued") this.dispatcher.remove(call);
    else this.#takeBack(call);
    call.state = "new";
    this.dispatcher.update(queue);
  }

  /** Puts a call with those that are in no line. */
  setAside(call: Call, state: "running" | "backingOff" | "evicted"): void {
    this.remove(call);
    call.state = state;
    this.#outOfLine.add(call);
    if (state === "backingOff") call.queue.count("backingOff");
  }

  /** Takes a call out of line, to be refused with `error` or asked again why. */
  evict(call: Call, error?: Error): void {
    if (error) call.refusal = error;
    const job = call.state === "detouring" ? call.job : undefined;
    this.setAside(call, "evicted");
    call.wake();
    if (job) leaveLimiters(call, job);
  }

  /** Evicts the calls of `queue`, or all, that have yet to start. */
  evictAll(queue: Queue | undefined, error?: Error): void {
    for (const call of this.#waitingCalls(queue)) this.evict(call, error);
  }

  /** Fails an attempt that may not start or, if that is `final`, the whole call. */
  refuse(call: Call, error: unknown, final = false): void {
    const { job, state } = call;
    call.open();
    this.remove(call);
    if (job && (state === "detouring" || state === "running")) {
      leaveLimiters(call, job);
    }
    this.emit?.({ type: "refuse", key: call.queue.key, error });
    if (final) call.reject(error);
    else call.fail(error);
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
    return this.#holdoff.pending ?? call.queue.unheard ??
      call.options.outer?.unheard;
  }

  holdOff(call: Call, heard?: Promise<void>): void {
    this.#holdoff.until(heard);
    for (const { limit } of call.queue.slots) limit.holdOff(heard);
  }

  onArrival(call: Call): void {
    this.setAside(call, "running");
  }

  recallDetours(): void {
    const stopped = this.#detouring.toArray().filter(({ queue, scope }) =>
      queue.stoppedBy(scope) || queue.rates.some((rate) => rate.pausedFor > 0)
    );
    this.recall(stopped);
  }

  recall(calls: Call[]): void {
    const jobs = new Map(calls.map((call) => [call, call.job!]));
    this.dispatcher.recall(calls, (call) => this.#takeBack(call));
    for (const [call, job] of jobs) leaveLimiters(call, job);
  }

  /** Gives a call another priority, at which it goes last if it waits in line. */
  reorder(call: Call, priority: number): void {
    const moves = call.state === "queued" && call.options.priority !== priority;
    if (moves) this.dispatcher.remove(call);
    call.options = { ...call.options, priority };
    if (!moves) return;
    this.dispatcher.add(call);
    this.dispatcher.update(call.queue);
  }

  /** Takes the slots of `key`, even if none is free, and gives the way to free them. */
  holdSlots(key: unknown, onCancel?: (reason: unknown) => void): () => void {
    const queue = this.queueFor(key);
    this.#noteUse(queue);
    queue.count("admitted");
    for (const { limit, weight } of queue.slots) limit.take(weight);
    const scope = onCancel && new Scope(undefined, { onAbort: onCancel });
    if (scope) this.#holders.add(scope);
    let held = true;
    const free = (): void => {
      if (!held) return;
      held = false;
      if (scope) this.#holders.delete(scope);
      lease?.();
      this.#release(queue, true);
      this.#noteEnd(queue);
    };
    const lease = ON_WORKERD ? leaseIn(queue, free) : undefined;
    return free;
  }

  /** Holds back the calls of `queue`, or all, for `ms`. */
  pause(ms: number, queue?: Queue): void {
    (queue?.limits ?? this.limits).pause.extend(ms);
    if (queue?.counts.idle) {
      this.keys.hold(queue);
      this.keys.release(queue);
    }
    this.reconsider(queue);
  }

  /**
   * Passes a pause that `queue`, or all calls, have been given to other processes. A key
   * with no shared limiter of its own uses that over all keys, unless there have been
   * other keys, which the pause must not hold back.
   */
  sharePause(ms: number, queue: Queue | undefined): void {
    if (queue?.limits?.plan.sharePause(ms)) return;
    if (!queue || !this.keys.hasHadSeveral) this.limits.plan.sharePause(ms);
  }

  /** A limit of `queue`, or one over all keys, has changed. */
  reconsider(queue?: Queue): void {
    this.dispatcher.reconsider(queue);
    if (this.emit === undefined) return;
    const { limits, pausedFor } = queue?.limits ?? this.limits;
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
    for (const { job, outcome, state } of calls) {
      if (job && state === "running") scopes.push(job.scope);
      // A `CancelledError` speaks for itself.
      if (outcome && !(reason instanceof CancelledError)) {
        finalOutcomes.add(outcome);
      }
    }
    Scope.abortAll(all ? [...scopes, ...this.#holders] : scopes, reason, by);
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
    const limits = queue?.limits ?? this.limits;
    if (limits.circuit === undefined && this.emit === undefined) return;
    return watchLimits(limits, (to, from) => {
      if (limits.breakerWait) {
        this.dispatcher.reconsider(queue);
        limits.breakerWait.serve();
      } else if (to === "open") this.evictAll(queue);
      if (to !== from) {
        this.emit?.({ type: "breaker", key: queue?.key, to, from });
      }
    }, this.emit && (() => this.reconsider(queue)));
  }

  /** `queue` is about to be given a call. */
  #noteUse(queue: Queue): void {
    if (this.counts.idle) this.#unwatch = this.#watch(undefined);
    if (queue.limits === undefined || !queue.counts.idle) return;
    this.keys.hold(queue);
    queue.unwatch = this.#watch(queue);
  }

  /** Lets go of what has no call left. */
  #noteEnd(queue: Queue): void {
    if (queue.limits !== undefined && queue.counts.idle) {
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
      if (call.refusal) throw call.refusal;
      checkWeightIn(call.queue, call.options);
    } catch (error) {
      return this.refuse(call, error, true);
    }
    this.enter(call);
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
    if (refusal) this.refuse(call, refusal.error, refusal.final);
    return refusal === undefined;
  }

  #park(call: Call): void {
    call.park();
    if (call.state !== "queued") call.wake();
  }

  /** Starts a granted call, if all its claims are still true. */
  #start(call: Call): void {
    const { queue } = call;
    const { dispatcher } = this;
    if (queue.guarded && !this.#passesGuards(call)) return;
    const holdsSlots = !call.starving;
    if (
      holdsSlots &&
      !(queue.slotsHold && queue.holds(call.options.weight, call.scope))
    ) {
      // All go back, or one that was granted later could overtake this one.
      this.#recallGranted();
      return this.#park(call);
    }
    call.open();
    if (call.expire()) return;

    const job: Job<unknown> = call.job = new Job(
      call.scope,
      (value) => call.succeed(value),
      (error) => call.fail(error),
      (failed) => this.#endAttempt(call, job, holdsSlots, failed),
    );
    if (ON_WORKERD) leaseAttempt(call, job);
    dispatcher.granted.remove(call);
    if (call.takesDetour) this.#detour(call, job, holdsSlots);
    else {
      call.state = "running";
      this.#outOfLine.add(call);
      startAttempt(call, job);
    }
    if (holdsSlots) queue.endStarting();
    dispatcher.onStart();
  }

  #detour(call: Call, job: Job<unknown>, holdsRates: boolean): void {
    call.state = "detouring";
    this.#detouring.add(call);
    // Parked beforehand, while this is the caller's context, in case it comes back.
    call.park();
    // The rates go to others only if the limiters do not let the call through at once.
    if (holdsRates) call.queue.unreserveRates();
    new Detour(call, job, this).start();
    call.queue.serveRates();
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
    if (failed && queue.slots.length > 0) {
      this.holdOff(call, call.options.outer?.heard);
    }
    this.#release(queue, holdsSlots);
    // Otherwise the call is still open, and its outcome will note the end.
    if (call.state !== "done") return;
    if (isLatest) this.hooks?.onCallEnd(call);
    this.#noteEnd(queue);
  }

  #release(queue: Queue, holdsSlots: boolean): void {
    this.counts.admitted--;
    queue.counts.admitted--;
    if (holdsSlots) queue.releaseSlots();
    this.dispatcher.update(queue.limits && queue);
  }

  #recallGranted(): void {
    const { dispatcher } = this;
    dispatcher.recall(dispatcher.granted.toArray(), (c) => this.#takeBack(c));
  }

  /** Undoes the turn of a call that is granted, or on a detour. */
  #takeBack(call: Call): void {
    const { queue, starving } = call;
    if (call.takesDetour) queue.count("detouring", -1);
    if (starving) call.starving = false;
    // The slots of a detour are its job's, which frees them as it ends.
    if (call.state === "detouring") return this.#detouring.remove(call);
    this.dispatcher.granted.remove(call);
    queue.count("admitted", -1);
    if (starving) return;
    queue.endStarting();
    queue.unreserveRates();
    queue.releaseSlots();
    queue.serveRates();
  }
}

/** Cancels a call's wait at other limiters, which is no outcome of the call. */
function leaveLimiters(call: Call, job: Job<unknown>): void {
  if (call.job === job) call.job = undefined;
  job.resolve = job.reject = noop;
  job.abort(new CancelledError("The call has left the limiter"));
}
