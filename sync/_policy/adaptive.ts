import { intercept, type Job } from "../../_internal/job.ts";
import {
  type AdaptivePlan,
  AdaptiveRate,
  type Ruling,
} from "../_adaptive/adaptive_rate.ts";
import type { Feedback } from "../_adaptive/feedback.ts";
import { feedbackOfError } from "../_http/client_errors.ts";
import { timedOut } from "../_scheduler/attempt.ts";
import type { Guard, Refusal } from "../_scheduler/guard.ts";
import type { PolicyCall } from "./call.ts";
import { RefusalHistory } from "./refusal_history.ts";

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

/** The option `adaptive`: reports each attempt to the controller, and obeys it. */
export class AdaptiveGuard implements Guard {
  declare readonly limit: AdaptiveRate;
  readonly hearsFirst = true;
  /** Its limit is a rate, and speaks for itself. */
  readonly evictableAt: number = -Infinity;

  constructor(plan: AdaptivePlan) {
    this.limit = new AdaptiveRate(plan);
  }

  get concurrency(): number {
    return this.limit.concurrency;
  }

  refusal(): Refusal | undefined {
    const error = this.limit.refusal();
    return error && { error, isFinal: true };
  }

  onAttempt(call: PolicyCall, job: Job<unknown>): void {
    const rate = this.limit;
    const { hooks, lane, parts: { lanes } } = call;
    const { send } = rate;
    const { resolve, reject } = job;
    if (call.refusals) call.refusals.verdict = undefined;
    const report = (feedback: Feedback, error?: unknown): Ruling => {
      const throttled = feedback.verdict === "throttled";
      const isEvidence = call.refusals?.isEvidence(rate, throttled) ?? true;
      const ruling = rate.report(send, feedback, isEvidence, error);
      const key = lane.limits?.guards.includes(this) ? lane : undefined;
      // No longer than `maxPause`, which is all that the other processes would wait.
      const pause = Math.min(ruling.pause, rate.plan.maxPause);
      if (pause > 0) lanes.sharePause(pause, key);
      if (ruling.refusal) {
        lanes.evictAll(key, { error: ruling.refusal, isFinal: true });
      }
      return ruling;
    };
    intercept(job, (value) => {
      report(hooks?.takeFeedback() ?? ACCEPTED);
      resolve(value);
    }, (error) => {
      let feedback = timedOut(job) ? UNAVAILABLE : UNKNOWN;
      try {
        if (!job.scope.aborted) {
          feedback = hooks?.takeFeedback() ?? feedbackOf(error, rate.plan);
        }
      } catch (thrown) {
        call.abandon(thrown);
      }
      if (feedback.isDoubtful && rate.accepted === 0) feedback = UNKNOWN;
      const ruling = report(feedback, error);
      const throttled = feedback.verdict === "throttled";
      const isRefusal = throttled || feedback.verdict === "unavailable";
      // If a key and the whole policy are both adaptive, the first to hear decides.
      if (isRefusal && !call.refusals?.verdict) {
        const history = call.refusals ??= new RefusalHistory();
        if (throttled) lane.counts.add("throttled");
        history.verdict = history.judge(
          error,
          throttled,
          ruling,
          rate,
          !!hooks,
        );
      }
      reject(error);
    });
  }
}
