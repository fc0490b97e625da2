import {
  checkCallback,
  checkDuration,
  checkOptions,
} from "../../_internal/check.ts";
import { now } from "../../_internal/timer.ts";
import { CircuitOpenError } from "../../async/_circuit.ts";
import { Congestion, type Send } from "./congestion.ts";
import type { Cluster } from "./detector.ts";
import type { Feedback } from "./feedback.ts";
import type { RateOptions } from "../_limits/meter.ts";
import { type Allowance, BucketAllowance, WindowAllowance } from "./quota.ts";
import { Rate } from "../_limits/rate.ts";
import type { WaitReason } from "../events.ts";
import type { Weight } from "../limiter.ts";
import { ThrottledError } from "../throttled_error.ts";

/** Options for the `adaptive` part of a `Policy`. */
export interface AdaptiveOptions {
  /**
   * Whether a task's error says that it came too fast. With `undefined`, as by
   * default, a `ThrottledError` does, and status 429 in the error of ky, got, axios,
   * Octokit or the OpenAI, Anthropic or AWS SDK.
   */
  isThrottled?: (error: unknown) => boolean | undefined;
  /**
   * The longest pause or outage that calls wait for, in milliseconds. Past it they
   * reject: with a `ThrottledError` or, in an outage, a `CircuitOpenError`.
   *
   * @default {300000}
   */
  maxPause?: number;
}

/** Checked options, with their defaults. */
export interface AdaptivePlan {
  readonly isThrottled: AdaptiveOptions["isThrottled"];
  readonly maxPause: number;
}

/** Checks the option `name`. Gives nothing if it is off. */
export function planAdaptive(
  name: string,
  options: boolean | AdaptiveOptions = false,
): AdaptivePlan | undefined {
  if (options === false) return undefined;
  if (options === true) options = {};
  checkOptions(options, name);
  const { isThrottled, maxPause = 300_000 } = options;
  checkCallback(`${name}.isThrottled`, isThrottled);
  checkDuration(`${name}.maxPause`, maxPause);
  return { isThrottled, maxPause };
}

/** How long an idle key remembers what it has learned, in milliseconds. */
const MEMORY = 300_000;
/** A key that is left alone for this long starts its count towards `maxPause` anew. */
const LONGEST_GAP = 60_000;
/** The other side chooses the names of its quotas, so their number is bounded. */
const MOST_QUOTAS = 8;

/** What is to become of a call whose attempt was refused. */
export interface Ruling {
  /** The refusal is put down to load or an outage, and not to the call. */
  readonly excused: boolean;
  /** Otherwise, an alarm may yet prove that it was overload. */
  readonly cluster: Cluster;
  readonly inOutage: boolean;
  /** The ms for which the other side has said that it accepts nothing. */
  readonly pause: number;
  /** What the calls that wait are to be refused with, if they are. */
  readonly refusal: Error | undefined;
}

/**
 * A rate that follows what the other side accepts: within the quotas that it
 * announces and the pauses that it asks for, and else by its refusals.
 */
export class AdaptiveRate extends Rate {
  readonly plan: AdaptivePlan;
  /** The attempt that the last `commit` let through. */
  send!: Send;
  /** How many attempts have been accepted. */
  accepted = 0;
  readonly #congestion = new Congestion();
  readonly #allowances = new Map<string, Allowance>();
  #quickest = Infinity;
  /** How far the other side's clock is ahead of `now()`, at least. */
  #clockOffset = -Infinity;
  /** Since when calls have been made, and none accepted. */
  #refusedSince: number | undefined;

  constructor(plan: AdaptivePlan) {
    super();
    this.plan = plan;
  }

  /** The calls in flight that it allows. */
  get concurrency(): number {
    return this.#congestion.outage ? 1 : this.#congestion.window(now());
  }

  override get reason(): WaitReason {
    return this.pausedFor > 0 ? "pause" : "adaptive";
  }

  /** The mean time of a call that is accepted, or 0. */
  get latency(): number {
    return this.#congestion.latency;
  }

  override get rates(): Readonly<RateOptions>[] {
    const limit = this.#congestion.rate(now()) * 1000;
    const announced = [...this.#allowances.values()]
      .flatMap(({ rate }) => rate ?? []);
    return limit < Infinity
      ? [{ limit, interval: 1000 }, ...announced]
      : announced;
  }

  override get evictableAt(): number {
    const hasLearned = this.#congestion.hasLearned || this.#allowances.size > 0;
    return Math.max(super.evictableAt, hasLearned ? now() + MEMORY : -Infinity);
  }

  override delay(weight: Weight): number {
    const time = now();
    const congestion = this.#congestion;
    let delay = Math.max(super.delay(weight), congestion.delay(time));
    for (const allowance of this.#allowances.values()) {
      delay = Math.max(delay, allowance.delay(time, congestion.inFlight));
    }
    return delay;
  }

  override fitsMany(_weight: Weight, count: number): boolean {
    const congestion = this.#congestion;
    const time = now();
    return this.rates.length === 0 &&
      congestion.inFlight + count <= congestion.window(time);
  }

  override commit(weight: Weight): void {
    super.commit(weight);
    const time = now();
    const congestion = this.#congestion;
    const idleFor = congestion.idleFor(time, super.evictableAt);
    // An outage that nobody has looked at for a while may be another one.
    if (idleFor > LONGEST_GAP) this.#refusedSince = undefined;
    this.send = congestion.send(time, idleFor);
    for (const allowance of this.#allowances.values()) {
      allowance.onSend(this.send);
    }
  }

  /** The error with which calls are turned away now, if they are. */
  refusal(): Error | undefined {
    const { pausedFor, plan } = this;
    return pausedFor > plan.maxPause
      ? new ThrottledError(pausedFor)
      : undefined;
  }

  /**
   * Takes what an attempt's outcome says. Without `isEvidence`, a refusal may be the
   * call's own fault. `error` is what the attempt failed with.
   */
  report(
    send: Send,
    feedback: Feedback,
    isEvidence: boolean,
    error?: unknown,
  ): Ruling {
    const { verdict, retryAfter = 0 } = feedback;
    const { maxPause } = this.plan;
    const congestion = this.#congestion;
    const { changes, detector: { cluster } } = congestion;
    const quotas = this.#allowances.size;
    const time = now();
    const throttled = verdict === "throttled";
    const refused = throttled || verdict === "unavailable";
    congestion.inFlight--;
    send.answeredAt = time;
    const refillIn = this.#readQuotas(send, feedback, time);
    let excused = refillIn !== undefined && throttled;
    const pause = Math.max(retryAfter, excused ? refillIn! : 0);
    if (verdict === "accepted") {
      this.accepted++;
      this.#refusedSince = undefined;
      congestion.onAccepted(send, time, isEvidence);
    } else if (refused && !excused) {
      const wait = Math.min(retryAfter, maxPause);
      excused = congestion.onRefused(send, time, isEvidence, throttled, wait);
    }
    if (refused) this.#refusedSince ??= time;
    if (retryAfter > 0) this.pauseFor(retryAfter);
    else if (congestion.changes > changes || this.#allowances.size > quotas) {
      this.changed();
    } else this.serve();

    const inOutage = congestion.outage !== undefined;
    const hopeless = refused && time - this.#refusedSince! > maxPause;
    const refusal = !hopeless
      ? this.refusal()
      : throttled
      ? new ThrottledError(undefined, { cause: error })
      : new CircuitOpenError(0, { cause: error });
    return { excused, cluster, inOutage: inOutage || hopeless, pause, refusal };
  }

  /** If a quota is used up, gives the ms until it allows a call. */
  #readQuotas(
    send: Send,
    feedback: Feedback,
    time: number,
  ): number | undefined {
    const { quotas, peerTime, verdict } = feedback;
    if (!quotas?.length) return undefined;
    const throttled = verdict === "throttled";
    if (!throttled) this.#quickest = Math.min(this.#quickest, time - send.time);
    let lateBy = 0;
    if (peerTime !== undefined) {
      // The other side's clock is given in whole seconds, rounded down. The reading
      // that is furthest ahead is the truest, unless that clock has been set back.
      const offset = peerTime - time;
      lateBy = this.#clockOffset - offset;
      if (!(lateBy > 0 && lateBy < 1000)) {
        [this.#clockOffset, lateBy] = [offset, 0];
      }
    }
    const answer = { send, time, quickest: this.#quickest, lateBy, throttled };
    let refillIn: number | undefined;
    for (const quota of quotas) {
      let allowance = this.#allowances.get(quota.name);
      if (allowance?.kind !== quota.kind) {
        if (this.#allowances.size >= MOST_QUOTAS) this.#allowances.clear();
        allowance = quota.kind === "window"
          ? new WindowAllowance()
          : new BucketAllowance();
        // The calls that are out count too, as if they had left with this one.
        for (let i = this.#congestion.inFlight; i > 0; i--) {
          allowance.onSend(send);
        }
        allowance.onSend(this.send);
        this.#allowances.set(quota.name, allowance);
      }
      if (
        !allowance.onAnswer(quota, answer)
      ) {
        continue;
      }
      const wait = allowance.delay(time, 0);
      refillIn = Math.max(refillIn ?? 0, wait);
      if (wait > this.plan.maxPause) this.pauseFor(wait);
    }
    return refillIn;
  }
}
