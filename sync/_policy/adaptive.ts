import { intercept, type Job } from "../../_internal/job.ts";
import { now } from "../../_internal/timer.ts";
import { WaitList } from "../../_internal/wait_list.ts";
import { CircuitOpenError } from "../../async/_circuit.ts";
import { judge, onAccepted } from "../_adaptive/blame.ts";
import { Controller } from "../_adaptive/controller.ts";
import type { Feedback } from "../_adaptive/feedback.ts";
import type { AdaptivePlan } from "../_adaptive/options.ts";
import { type Sample, wasRefused } from "../_adaptive/sample.ts";
import { feedbackOfError } from "../_http/client_errors.ts";
import type { RateOptions } from "../_limits/meter.ts";
import { Rate } from "../_limits/rate.ts";
import { timedOut } from "../_scheduler/attempt.ts";
import type { CallLane } from "../_scheduler/call.ts";
import type { Guard, Refusal } from "../_scheduler/guard.ts";
import type { WaitReason } from "../events.ts";
import { ThrottledError } from "../throttled_error.ts";
import type { PolicyCall } from "./call.ts";
import { ProbePicker } from "./probes.ts";

/** How long an idle key remembers what it has learned, in milliseconds. */
const MEMORY = 300_000;
/**
 * If this many calls at the head of the line are refused while probes get through,
 * those calls are dead URLs, and the alarm that they raised was false.
 */
const DEAD_RUN = 12;
/** A call with this many strikes draws no probe, which would take its next turn. */
const MANY_STRIKES = 2;

/** The option `adaptive`: shows each attempt to the controller, and does as it says. */
export class AdaptiveGuard extends Rate implements Guard {
  readonly limit: Rate = this;
  readonly hearsFirst = true;
  readonly #plan: AdaptivePlan;
  /** The parked calls. Each is told whether it is to go on. */
  readonly #parked = new WaitList<boolean>();
  #controller = new Controller();
  #probes: ProbePicker | undefined;
  /** Set while the head of the line is no witness, and takes turns with probes. */
  #isHeadSuspect = false;
  /** How many such calls in a row have been refused while the probes got through. */
  #deadRun = 0;
  /** When a call last arrived by itself. `Infinity` while its batch may go on. */
  #liveAt = -Infinity;

  constructor(plan: AdaptivePlan) {
    super();
    this.#plan = plan;
  }

  get concurrency(): number {
    const { outage, concurrency } = this.#controller;
    return outage.phase === "down" ? 1 : concurrency;
  }

  override get reason(): WaitReason {
    return this.pausedFor > 0 ? "pause" : "adaptive";
  }

  override get rates(): RateOptions[] {
    const { pace, quotas } = this.#controller;
    return [{ limit: pace.rate, interval: 1000 }, ...quotas.values()]
      .map(({ limit, interval }) => ({ limit, interval }))
      .filter(({ limit, interval }) => limit < Infinity && interval > 0);
  }

  override get evictableAt(): number {
    const { hasLearned, spentUntil } = this.#controller;
    const forgetAt = hasLearned ? now() + MEMORY : -Infinity;
    return Math.max(this.pausedUntil, spentUntil, forgetAt);
  }

  override delay(): number {
    const time = now();
    return Math.max(this.pausedUntil, this.#controller.readyAt(time)) - time;
  }

  override fitsMany(_weight: unknown, count: number): boolean {
    const { pending, concurrency } = this.#controller;
    return this.rates.length === 0 && pending.size + count <= concurrency;
  }

  /** Forgets the pause and what it has learned, and lets the parked calls go. */
  reset(): void {
    this.pausedUntil = -Infinity;
    this.#controller = new Controller();
    this.#trustHead();
    this.#parked.resolveAll(true);
  }

  refusal(call: PolicyCall): Refusal | undefined {
    const time = now();
    // Calls that are made together, or within a millisecond, are a batch.
    if (call.state === "new" && !call.strikes && time >= this.#liveAt + 1) {
      this.#controller.window.open(this.#controller.pending.size);
      this.#liveAt = Infinity;
      Promise.resolve().then(() => this.#liveAt = time);
    }
    return this.#pauseRefusal(time);
  }

  #pauseRefusal(time: number): Refusal | undefined {
    const pause = this.pausedUntil - time;
    if (pause <= this.#plan.maxPause) return undefined;
    return { error: new ThrottledError(pause), isFinal: true };
  }

  onAttempt(call: PolicyCall, job: Job<unknown>): void {
    const controller = this.#controller;
    const { hooks, options, strikes } = call;
    const { resolve, reject } = job;
    const isSuspect = !this.#probes?.onStart(call) && this.#isHeadSuspect &&
      strikes < MANY_STRIKES;
    // Only a first try shows whether the head of the line is still a run of dead URLs.
    const testsHead = isSuspect && strikes === 0;
    const isFresh = strikes === 0 && !isSuspect;
    const sample = controller.onSend(now(), options.timeout, isFresh);
    call.verdict = undefined;
    if (isSuspect || controller.needsWitness) this.#pickProbe(call);
    intercept(job, (value) => {
      if (testsHead) this.#trustHead();
      sample.outcome = "accepted";
      onAccepted(call, controller);
      this.#report(call, controller, sample, hooks?.takeFeedback());
      resolve(value);
    }, (error) => {
      let feedback: Feedback | undefined;
      try {
        if (!job.scope.aborted) {
          feedback = hooks?.takeFeedback() ??
            feedbackOfError(error, this.#plan.isThrottled);
        }
      } catch (thrown) {
        call.abandon(thrown);
      }
      let { verdict = "unknown" } = feedback ?? {};
      const isProven = controller.acceptedAt > -Infinity;
      if (feedback?.isDoubtful && !isProven) verdict = "unknown";
      if (timedOut(job)) sample.outcome = "timedOut";
      else if (verdict === "accepted" || verdict === "unknown") {
        sample.outcome = verdict;
        call.strikes++;
      } else sample.outcome = "refused";
      if (testsHead && sample.outcome === "refused") {
        const { pace } = controller;
        this.#deadRun += pace.alarm.run === 0 ? 1 : -1;
        if (this.#deadRun >= DEAD_RUN) pace.restore(now());
      }
      this.#report(call, controller, sample, feedback, error);
      reject(error);
    });
  }

  /** Lets the calls at the head of the line be witnesses again. */
  #trustHead(): void {
    this.#isHeadSuspect = false;
    this.#deadRun = 0;
  }

  /** The lane that it guards, or nothing if it guards them all. */
  #laneOf({ lane }: PolicyCall): CallLane | undefined {
    return lane.limits?.guards.includes(this) ? lane : undefined;
  }

  #pickProbe(call: PolicyCall): void {
    const { scheduler } = call.parts;
    const waiting = () => scheduler.waitingCalls(this.#laneOf(call));
    this.#probes ??= new ProbePicker();
    // With nobody to pick, as in live traffic, the next to arrive has to be the witness.
    this.#isHeadSuspect = this.#probes.pick(waiting as () => PolicyCall[]);
  }

  #report(
    call: PolicyCall,
    controller: Controller,
    sample: Sample,
    feedback: Partial<Feedback> = {},
    error?: unknown,
  ): void {
    const { outage, pace, quotas, pending } = controller;
    const { lanes, scheduler } = call.parts;
    const { maxPause } = this.#plan;
    const lane = this.#laneOf(call);
    const { waiting, calls, settled } = (lane ?? scheduler).counts;
    const { retryAfter = 0 } = feedback;
    const throttled = feedback.verdict === "throttled";
    if (controller !== this.#controller) {
      // It left before a `reset()`, so its answer is of limits that are gone.
      if (throttled) call.verdict ??= { error, throttled, action: 0 };
      return;
    }
    const time = now();
    const before = { rate: pace.rate, phase: outage.phase, size: quotas.size };
    sample.took = Math.max(time - sample.sentAt, 1);
    const isHopeless =
      controller.onAnswer(sample, feedback, waiting > 0) > maxPause;
    if (controller.needsWitness) this.#pickProbe(call);

    const spentFor = controller.spentUntil - time;
    // An answer that is on its way may yet deny that a quota is spent.
    const isShut = spentFor > maxPause && pending.size === 0;
    const hasChanged = pace.rate < before.rate ||
      outage.phase !== before.phase ||
      quotas.size > before.size;
    if (retryAfter > 0 || isShut) {
      this.pauseFor(Math.max(retryAfter, isShut ? spentFor : 0));
    } else if (hasChanged) this.changed();
    else this.serve();
    const pause = Math.max(retryAfter, throttled ? spentFor : 0);
    // No longer than `maxPause`, which is all that the other processes would wait.
    if (pause > 0) lanes.sharePause(Math.min(pause, maxPause), lane);

    const refusal = isHopeless
      ? {
        error: throttled
          ? new ThrottledError(undefined, { cause: error })
          : new CircuitOpenError(Math.max(outage.readyAt - time, 0), {
            cause: error,
          }),
        isFinal: true,
      }
      : this.#pauseRefusal(time);
    if (refusal) lanes.evictAll(lane, refusal);
    if (refusal || outage.phase === "up") this.#parked.resolveAll(!refusal);
    // If a key and the whole policy are both adaptive, the first to hear decides.
    if (!wasRefused(sample) || call.verdict) return;
    if (throttled) call.lane.counts.add("throttled");
    let action = judge(call, throttled, calls - settled > 1, controller, time);
    // A throttled task meets a long pause in line. A request has an answer to give.
    if (isHopeless || call.hooks && (refusal || pause > maxPause)) {
      action = "end";
    } else if (throttled && pause > 0 && action !== "end") {
      action = 0; // The whole key is paused, so the call needs no backoff of its own.
    }
    const parked = action === "park" ? this.#parked : undefined;
    if (action === "park") action = outage.park(time) - time;
    call.verdict = { error, throttled, action, parked };
  }
}
