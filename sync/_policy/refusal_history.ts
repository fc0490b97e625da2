import type { AdaptiveRate, Ruling } from "../_adaptive/adaptive_rate.ts";
import type { Cluster } from "../_adaptive/detector.ts";

/** A call ends when it has been throttled this often while others got through. */
const MOST_STRIKES = 10;

/** Between those throttles it waits twice as long each time, up to this many ms. */
const LONGEST_BACKOFF = 5000;

/** What follows from an attempt that the other side has refused. */
export interface RetryVerdict {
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

/** The refusals that one call has met, which say whether the fault is its own. */
export class RefusalHistory {
  /** Set if the last attempt was refused. */
  declare verdict: RetryVerdict | undefined;
  #count = 0;
  #strikes = 0;
  /** How many attempts, of all calls, had been accepted at its last refusal. */
  #accepted = 0;
  /** The refusals among which it last spent an attempt. */
  #cluster: Cluster | undefined;

  /** The verdict on the last attempt, if `error` is still what that failed with. */
  take(error: unknown): RetryVerdict | undefined {
    const { verdict } = this;
    this.verdict = undefined;
    return Object.is(verdict?.error, error) ? verdict : undefined;
  }

  /** A call that keeps failing says nothing of the others, unless it is alone. */
  isEvidence(rate: AdaptiveRate, throttled: boolean): boolean {
    const since = rate.accepted - this.#accepted;
    return this.#count === 0 || since >= 16 || throttled && since === 0;
  }

  judge(
    error: unknown,
    throttled: boolean,
    { excused, cluster, inOutage, refusal }: Ruling,
    rate: AdaptiveRate,
    keepsAnswer: boolean,
  ): RetryVerdict {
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
