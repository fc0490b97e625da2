import { createContext } from "../../_internal/context.ts";
import { intercept, Job } from "../../_internal/job.ts";
import { noop } from "../../_internal/promise.ts";
import {
  SCOPE,
  Scope,
  scopeOf,
  throwIfAborted,
} from "../../_internal/scope.ts";
import { nextArrival } from "../../_internal/wait_list.ts";
import { ON_WORKERD } from "../../_internal/workerd.ts";
import { isAbortError } from "../../async/is_abort_error.ts";
import type { Context, Task } from "../../async/types.ts";
import { refusalOf, startAttempt } from "./attempt.ts";
import { type Call, type CallOwner, finalOutcomes } from "./call.ts";
import { withinTurn } from "../_limits/failure_barrier.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { ExternalLimiter } from "./limit_plan.ts";
import { leaseIn } from "./leased_call.ts";
import type { AnyLimit, WeightedSlots } from "./limit_set.ts";
import type { Rate } from "../_limits/rate.ts";
import {
  OUTER_CALL,
  type OuterCall,
  type Reservation,
} from "../_limits/outer_call.ts";
import type { Limiter, Weight } from "../limiter.ts";

/** The pause, or the like, that stops a call whatever its weight. */
function stopFor({ lane, scope }: Call): AnyLimit | undefined {
  return lane.stoppedBy(scope) ?? lane.rates.find((rate) => rate.pausedFor > 0);
}

/**
 * Takes a call that has had its turn through what could not be reserved with the
 * rest: the limiters that are not ours and, if it is starving, its slots. Then it
 * takes the call's rates, so that these count the instant of the start.
 *
 * The limiters see the task's own end, which keeps their slots taken. They also
 * have the last word on its outcome, for one may run the task again; but a result
 * that keeps its slots does not wait for the limiters that have those slots.
 */
export class ExternalAdmission implements OuterCall {
  heard: Promise<void> | undefined;
  readonly reservations: Set<Reservation> = new Set();
  readonly #call: Call;
  readonly #owner: CallOwner;
  readonly #dispatcher: Dispatcher;
  readonly #job: Job<unknown>;
  readonly #arrival: number;
  /** Whether two runs of the task at once would pass a limit. */
  #runsInSeries = false;
  /** Settles when the last run has ended. */
  #lastRun: Promise<void> | undefined;
  /** What the last run failed with, and what it weighed. */
  #failure: unknown;
  #actualWeight: Weight | undefined;

  /** `job` lasts until the limiters have let go. */
  constructor(call: Call, job: Job<unknown>, dispatcher: Dispatcher) {
    this.#call = call;
    this.#job = job;
    this.#owner = call.lane.owner;
    this.#dispatcher = dispatcher;
    this.#arrival = call.arrival ?? nextArrival();
  }

  get barrier(): Promise<void> | undefined {
    return this.#owner.barrierFor(this.#call);
  }

  recall(): boolean {
    const call = this.#call;
    const isWaiting = call.state === "external" && call.job === this.#job;
    if (isWaiting) this.#owner.recall((other) => other === call);
    return isWaiting;
  }

  start(): void {
    const call = this.#call;
    const { slots, external } = call.lane;
    // Rates come last, so that they count the instant of the start. A limiter that is
    // given twice counts once, or a call could wait for itself.
    const limiters = [...external].sort((a, b) => +b.takesSlot - +a.takesSlot)
      .filter(({ limiter }, index, all) =>
        all.findIndex((other) => other.limiter === limiter) === index
      );
    this.#runsInSeries = slots.length + limiters.length > 1;
    const unreserved = call.isStarving ? slots : [];
    const all = unreserved.map((slots): ExternalLimiter => ({
      limiter: {
        run: (task, context) => this.#inSlots(slots, task, context as Context),
      },
      traits: {},
      takesSlot: true,
    })).concat(limiters);
    let chain: Task<unknown> = (context) => this.#run(context);
    let { holder } = call;
    for (const next of all.reverse()) {
      let task = chain;
      if (holder && (next.takesSlot || next.traits.slots)) {
        task = holder.wrap(task, this.#job);
        holder = undefined;
      }
      chain = (context) => this.#pass(next, task, context);
    }
    // Whoever has cancelled the call waits for the user's task, and not for what
    // the limiters do: so the job follows a promise, and their scope is cut off.
    const scope = new Scope(this.#job.scope, {
      onAbort: (_, { ownAbort }) => ownAbort!.cause = undefined,
    });
    let follow!: (passing: unknown) => void;
    this.#job.start(new Promise((resolve) => follow = resolve));
    follow(chain(createContext(scope)));
  }

  /** Runs `task` in slots that could not be reserved at the call's turn. */
  async #inSlots<T>(
    { limit, weight }: WeightedSlots,
    task: Task<T>,
    context: Context,
  ): Promise<T> {
    await this.#waitAt(limit, weight, scopeOf(context)!);
    const release = () => limit.release(weight);
    const lease = ON_WORKERD ? leaseIn(this.#call.lane, release) : undefined;
    try {
      return await task(context);
    } finally {
      lease?.();
      release();
    }
  }

  /** Runs `task` behind `limiter`, and settles once the limiter and the task have. */
  async #pass(
    { limiter, traits }: ExternalLimiter,
    task: Task<unknown>,
    context: Context | undefined,
  ): Promise<unknown> {
    const scope = scopeOf(context) ?? this.#job.scope;
    let passing: Promise<unknown> | undefined;
    let running: unknown;
    let runs = 0;
    const counted: Task<unknown> = (context) => {
      runs++;
      return running = Promise.resolve(task(context)).finally(() => runs--);
    };
    try {
      return await (passing = limiter.run(counted, this.#optionsFor(scope)));
    } catch (error) {
      if (!scope.aborted) {
        const cancelled = isAbortError(error) && error !== this.#failure;
        if (cancelled || finalOutcomes.has(passing!)) this.#call.abandon(error);
        else if (runs > 0) this.#job.abort(error);
        else if (!running) {
          this.#onRejection(limiter, error, traits.isOutage?.(error));
        }
      }
      // The caller has been told. An outer limiter must keep its slot meanwhile.
      if (runs > 0) await (running as Promise<unknown>).catch(noop);
      throw error;
    }
  }

  /** `limiter` has rejected the call, and has not run it. */
  #onRejection(limiter: Limiter, error: unknown, isOutage = false): void {
    const call = this.#call;
    if (!isOutage) return void (this.#dispatcher.isLimiterFailing = true);
    // The calls in our lines wait for it too, although it has not seen them.
    const isFinal = call.endsAtOutage;
    this.#owner.evictQueued(
      (lane) =>
        !lane.stoppedBy(undefined) &&
        lane.external.some((other) => other.limiter === limiter),
      { error, isFinal },
    );
    if (isFinal) call.reject(error);
  }

  #optionsFor(scope: Scope): Context {
    const { weight, actualWeight } = this.#call.options;
    return Object.assign(
      createContext(scope),
      { [OUTER_CALL]: this },
      weight !== 1 && { weight },
      actualWeight && { actualWeight: () => this.#actualWeight },
    );
  }

  /** The innermost task, which the limiters run. It settles when the user's has ended. */
  async #run(context: Context | undefined): Promise<unknown> {
    const outer = this.#job;
    // One of our limiters rejects, or tries again, when it aborts a task. Another
    // may wait for the task to settle, which the caller must not have to.
    const limiterReports = (context as { [SCOPE]?: Scope })?.[SCOPE];
    const parent = scopeOf(context);
    let job!: Job<unknown>;
    const outcome = new Promise((resolve, reject) => {
      job = new Job(outer.scope, resolve, reject);
    });
    const link = new Scope(parent, { onAbort: (why) => job.abort(why) });
    if (link.aborted) job.abort(link.reason);
    // Through a promise, so that a retry keeps the caller's async context.
    outcome.catch((error) => {
      this.#failure = error;
      if (job.scope.aborted && !(link.aborted && limiterReports)) {
        outer.abort(error);
      }
    });
    const previous = this.#lastRun;
    const ended = this.#lastRun = new Promise<void>((resolve) => {
      job.onEnd = (failed) => {
        link.close();
        // The failure has to go through the limiters before anyone hears of it.
        if (failed && !job.scope.aborted) this.#raiseBarrier();
        resolve();
      };
    });
    if (previous && this.#runsInSeries) await previous;
    this.#arrive(job, previous === undefined);
    await ended;
    return outcome;
  }

  #raiseBarrier(): void {
    const job = this.#job;
    const { resolve, reject } = job;
    const heard = new Promise<void>((onHeard) => {
      intercept(
        job,
        (value) => (onHeard(), resolve(value)),
        (error) => (onHeard(), reject(error)),
      );
    });
    this.#owner.raiseBarrier(this.#call, this.heard = withinTurn(heard));
  }

  /** Takes the rates, and starts `job`; or aborts it. Never rejects. */
  async #arrive(job: Job<unknown>, isFirstRun: boolean): Promise<void> {
    const call = this.#call;
    const { weight } = call.options;
    const turns: Rate[] = [];
    const giveBack = (): void => {
      for (const rate of turns) rate.unreserve();
      for (const rate of turns.splice(0)) rate.serve();
    };
    const lease = ON_WORKERD ? leaseIn(call.lane, giveBack) : undefined;
    try {
      for (;;) {
        throwIfAborted(job.scope);
        const { barrier } = this;
        const stop = stopFor(call);
        if (barrier) await barrier;
        // Waiting here would keep the limiters' slots, and then start in a burst.
        else if (stop && isFirstRun) {
          this.#owner.recall((other) => !!stopFor(other));
        } else if (stop) await this.#waitAt(stop, weight, job.scope, true);
        else {
          // In one order for everyone, or two calls could each wait for the other.
          for (
            const rate of [...call.lane.rates].sort((a, b) => a.rank - b.rank)
          ) {
            if (rate.allows(weight, this.#arrival)) rate.reserve();
            else await this.#waitAt(rate, weight, job.scope);
            turns.push(rate);
          }
          if (this.#mayStart(job)) break;
          giveBack();
        }
      }
    } catch (error) {
      giveBack();
      job.abort(error);
      return job.start(noop);
    } finally {
      lease?.();
    }
    for (const reservation of this.reservations) reservation.commit();
    this.#dispatcher.isLimiterFailing = false;
    if (isFirstRun) this.#owner.setAside(call, "running");
    startAttempt(call, job, (actual) => this.#actualWeight = actual);
  }

  /** Waits for the turn at `limit`, and keeps it unless it is to `passOn`. */
  #waitAt(
    limit: AnyLimit,
    weight: Weight,
    scope: Scope,
    passOn?: boolean,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      throwIfAborted(scope);
      const onTurn = () => {
        if (passOn) limit.unreserve(weight);
        resolve();
      };
      limit.waiters.add(weight, scope, onTurn, reject, this.#arrival);
      limit.serve();
    });
  }

  /** The last look, with the rates' turns in hand. A refusal aborts `job`. */
  #mayStart(job: Job<unknown>): boolean {
    const call = this.#call;
    const refusal = job.scope.aborted ? undefined : refusalOf(call);
    if (refusal) this.#owner.refuse(call, refusal);
    const reserved = [...this.reservations].every((it) => it.holds());
    return reserved && !job.scope.aborted && !call.expire() && !this.barrier &&
      call.lane.holds(call.options.weight, call.scope);
  }
}
