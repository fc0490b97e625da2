import { intercept, type Job } from "../../_internal/job.ts";
import type {
  AdaptivePlan,
  AdaptiveRate,
  Ruling,
} from "../_adaptive/adaptive_rate.ts";
import { timedOut } from "../_scheduler/attempt.ts";
import type { Call } from "../_scheduler/call.ts";
import type { Cluster } from "../_adaptive/detector.ts";
import type { CallHooks, Feedback } from "../_adaptive/feedback.ts";
import type { Scheduler } from "../_scheduler/scheduler.ts";
import { feedbackOfError } from "../_http/client_errors.ts";

/** A call ends when it has been throttled this often while others got through. */
const MOST_STRIKES = 10;

/** Between those throttles it waits twice as long each time, up to this many ms. */
const LONGEST_BACKOFF = 5000;

const ACCEPTED: Feedback = { verdict: "accepted" };
const UNAVAILABLE: Feedback = { verdict: "unavailable" };
const UNKNOWN: Feedback = { verdict: "unknown" };

/** What a task's error says. Throws what `isThrottled` throws. */
function feedbackOf(error: unknown, { isThrottled }: AdaptivePlan): Feedback {
  const feedback = feedbackOfError(error);
  const throttled = isThrottled?.(error);
  if (throttled) {
    return { ...feedback, verdict: "throttled", isDoubtful: false };
  }
  return throttled === false && feedback.verdict === "throttled"
    ? UNKNOWN
    : feedback;
}

/** What follows from an attempt that the other side has refused. */
export interface Sequel {
  readonly error: unknown;
  readonly throttled: boolean;
  /** It is put down to load or an outage, and spends no attempt. */
  readonly excused: boolean;
  /** The refusal before it spent an attempt, and has since proved to be overload. */
  readonly refund: boolean;
  /** The call is not to be made again. */
  readonly ends: boolean;
  /** For a throttle: the ms before it goes back in line, and whether to the front. */
  readonly wait: number;
  readonly first: boolean;
}

/** Reports the attempts of one call to `adaptive`, and keeps the call's record. */
export class Refusals {
  /** Set if the last attempt was refused. */
  sequel: Sequel | undefined;
  readonly #call: Call;
  readonly #scheduler: Scheduler;
  #count = 0;
  #strikes = 0;
  /** How many attempts, of all calls, had been accepted at its last refusal. */
  #accepted = 0;
  /** The refusals among which it last spent an attempt. */
  #cluster: Cluster | undefined;

  constructor(call: Call, scheduler: Scheduler) {
    this.#call = call;
    this.#scheduler = scheduler;
  }

  /** Has the outcome of `job`, which is about to start, reported. */
  watch(job: Job<unknown>, hooks: CallHooks | undefined): void {
    this.sequel = undefined;
    for (const { adaptive } of this.#call.queue.levels) {
      if (adaptive) this.#reportTo(adaptive, job, hooks);
    }
  }

  /** The sequel of the last attempt, if `error` is still what that failed with. */
  take(error: unknown): Sequel | undefined {
    const { sequel } = this;
    this.sequel = undefined;
    return Object.is(sequel?.error, error) ? sequel : undefined;
  }

  #reportTo(
    rate: AdaptiveRate,
    job: Job<unknown>,
    hooks: CallHooks | undefined,
  ): void {
    const call = this.#call;
    const { send } = rate;
    const { resolve, reject } = job;
    const report = (feedback: Feedback, error?: unknown): Ruling => {
      // A call that keeps failing says nothing of the others, unless it is alone.
      const since = rate.accepted - this.#accepted;
      const isEvidence = this.#count === 0 || since >= 16 ||
        feedback.verdict === "throttled" && since === 0;
      const ruling = rate.report(send, feedback, isEvidence, error);
      const { queue } = call;
      const key = rate === queue.limits?.adaptive ? queue : undefined;
      // No longer than `maxPause`, which is all that the other processes would wait.
      const pause = Math.min(ruling.pause, rate.plan.maxPause);
      if (pause > 0) this.#scheduler.sharePause(pause, key);
      if (ruling.refusal) this.#scheduler.evictAll(key, ruling.refusal);
      return ruling;
    };
    intercept(job, (value) => {
      report(hooks?.feedback(value, false) ?? ACCEPTED);
      resolve(value);
    }, (error) => {
      let feedback = timedOut(job) ? UNAVAILABLE : UNKNOWN;
      try {
        if (!job.scope.aborted) {
          feedback = hooks?.feedback(error, true) ??
            feedbackOf(error, rate.plan);
        }
      } catch (thrown) {
        call.abandon(thrown);
      }
      if (feedback.isDoubtful && rate.accepted === 0) feedback = UNKNOWN;
      const ruling = report(feedback, error);
      const throttled = feedback.verdict === "throttled";
      // If a key and the whole policy are both adaptive, the first to hear decides.
      if (throttled || feedback.verdict === "unavailable") {
        this.sequel ??= this.#judge(error, throttled, ruling, rate, !!hooks);
      }
      reject(error);
    });
  }

  #judge(
    error: unknown,
    throttled: boolean,
    { excused, cluster, inOutage, refusal }: Ruling,
    rate: AdaptiveRate,
    keepsAnswer: boolean,
  ): Sequel {
    if (throttled) this.#call.queue.count("throttled");
    const isSingledOut = !excused && !inOutage &&
      rate.accepted > this.#accepted;
    if (this.#count > 0 && isSingledOut) this.#strikes++;
    if (!excused) this.#count++;
    this.#accepted = rate.accepted;
    const refund = this.#cluster?.proved === true;
    this.#cluster = excused || throttled ? undefined : cluster;
    // A throttled call that goes back in line meets a long pause like any other.
    const shut = refusal !== undefined &&
      (keepsAnswer || throttled && inOutage);
    const backoff = (rate.latency || 100) * 2 ** this.#strikes;
    return {
      error,
      throttled,
      excused,
      refund,
      ends: shut || throttled && this.#strikes >= MOST_STRIKES,
      wait: excused || inOutage || rate.pausedFor > 0
        ? 0
        : Math.min(backoff, LONGEST_BACKOFF),
      first: !inOutage,
    };
  }
}
