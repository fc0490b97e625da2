// Finds the speed that a server accepts. `docs/fetch.md` states the laws that it keeps.
//
// It is four parts that do not know each other. Each is shown every attempt, as a
// `Sample`, and says when the next may leave. A call leaves when all four allow it.
//
//   Quota    from what the server announces   a budget
//   Pace     from refusals above the noise    calls a second
//   Window   from latency and timeouts        calls at once
//   Outage   from a run of refusals           single probes
//
// One rule comes before them all: decide whose fault a refusal is. A call that has
// been refused before may always be, so it is no witness, and only a witness can slow
// the others. `blame.ts` says what becomes of the call itself.
//
// It reads no clock, sets no timer, and knows nothing of HTTP. Times are in ms.

import type { Hints } from "./feedback.ts";
import { Outage } from "./outage.ts";
import { Pace } from "./pace.ts";
import { Quota } from "./quota.ts";
import { type Sample, wasRefused } from "./sample.ts";
import { FIRST_WINDOW, NEAR_TIMEOUT, Window } from "./window.ts";

const { max, min } = Math;

/** The server chooses the names of its quotas, so their number is bounded. */
const MOST_QUOTAS = 8;
/** After this many refusals in a row with no witness among them, one is called for. */
const MOST_BLIND_REFUSALS = 4;
/** Calls are stalled when none has ended in this many latencies, and this long. */
const STALL_LATENCIES = 4;
const SHORTEST_STALL = 250;

export class Controller {
  readonly quotas: Map<string, Quota> = new Map();
  readonly pace: Pace = new Pace();
  readonly window: Window = new Window();
  readonly outage: Outage = new Outage();
  /** The attempts in flight, oldest first. */
  readonly pending: Set<Sample> = new Set();
  /** When a call was last accepted. */
  acceptedAt: number = -Infinity;
  /** Whether it knows something that a new controller would not. */
  hasLearned = false;
  /** The most strikes that a call has lately outlived. See `blame.ts`. */
  luck = 0;
  #blindRefusals = 0;
  #last: Sample | undefined;
  /** Since when calls have been in flight and none has ended, and how many might be. */
  #waitingSince = 0;
  #allowedThen = 0;

  /** The calls that may be in flight. Those that go with the pace find a cap on them. */
  get concurrency(): number {
    const { rate, latency } = this.pace;
    const paced = Math.ceil(rate * latency / 1000) || Infinity;
    return min(Math.floor(this.window.size), paced);
  }

  /** Whether the calls at the head of the line teach nothing, and another should go. */
  get needsWitness(): boolean {
    const isBlind = this.#blindRefusals > MOST_BLIND_REFUSALS;
    return isBlind || this.outage.phase === "down";
  }

  /** If a credible quota is spent: until when. */
  get spentUntil(): number {
    return max(...Array.from(this.quotas.values(), (q) => q.spentUntil));
  }

  /** When the next call may leave, unless an answer comes first. */
  readyAt(time: number): number {
    const { pace, pending: { size: inFlight } } = this;
    let at = max(pace.readyAt, this.outage.readyAt);
    for (const quota of this.quotas.values()) {
      at = max(at, quota.readyAt(time, this.#last!.sentAt, inFlight));
    }
    if (inFlight < this.concurrency) return at;
    // Calls that are slow, hang, or wait for a nested one must not stop the line, so
    // each stall allows twice as many. Before any answer, a timeout sets its length.
    const { timeout } = this.#last!;
    const stall = pace.latency === 0 && timeout < Infinity
      ? NEAR_TIMEOUT * timeout
      : max(STALL_LATENCIES * pace.latency, SHORTEST_STALL);
    const stalls = Math.ceil(Math.log2((inFlight + 1) / this.#allowedThen));
    return max(at, this.#waitingSince + stall * max(stalls, 1));
  }

  onSend(sentAt: number, timeout: number, isFresh: boolean): Sample {
    const load = this.pending.size + 1;
    const number = (this.#last?.number ?? 0) + 1;
    // A probe is expected to fail, so its refusal is no news.
    const isWitness = isFresh && this.outage.phase !== "down";
    const sample = { number, load, sentAt, timeout, isWitness, took: 0 };
    if (load === 1) this.#noteProgress(sentAt);
    this.hasLearned ||= load >= FIRST_WINDOW;
    this.pending.add(this.#last = sample);
    for (const quota of this.quotas.values()) quota.onSend(sample);
    this.pace.onSend(sample);
    this.window.onSend(sample);
    this.outage.onSend(sentAt);
    return sample;
  }

  /**
   * `sample` has its outcome. `hasBacklog` says that calls wait for their turn. After
   * a refusal, gives for how long the server has accepted nothing.
   */
  onAnswer(sample: Sample, hints: Hints, hasBacklog: boolean): number {
    const { pace, outage, pending } = this;
    const { retryAfter = 0 } = hints;
    const { sentAt, isWitness } = sample;
    const time = sentAt + sample.took;
    const isRefused = wasRefused(sample);
    pending.delete(sample);
    this.#blindRefusals = isRefused && !isWitness ? this.#blindRefusals + 1 : 0;
    this.window.onAnswer(sample, pending.size, hasBacklog);
    pace.onAnswer(sample, hasBacklog);
    const spent = this.#readQuotas(sample, hints);
    if (sample.outcome === "accepted") {
      this.acceptedAt = time;
      if (outage.onAccepted(sentAt)) pace.onOutageEnd(time);
    } else if (isRefused && isWitness) {
      // A refusal that a spent window explains is no sign of a limit below that.
      const least = spent ? 1000 * spent.limit / spent.interval : 0;
      pace.onRefused(sample, spent ? 0 : retryAfter, least);
      if (pace.alarm.isOutage) outage.begin("down", time);
    }
    this.#noteProgress(time);
    if (!isRefused) return 0;
    this.hasLearned = true;
    // The calls that a pause has held must not all catch up at its end.
    if (retryAfter > 0) pace.readyAt = max(pace.readyAt, sentAt + retryAfter);
    return outage.onRefused(
      sentAt,
      time,
      max(retryAfter, this.spentUntil - time),
    );
  }

  /** Gives a window that the answer says is spent, if there is one. */
  #readQuotas(sample: Sample, hints: Hints): Quota | undefined {
    const { quotas } = this;
    const { quotas: announced = [] } = hints;
    if (quotas.size + announced.length === 0) return undefined;
    const isAccepted = sample.outcome === "accepted";
    const pending = [...this.pending];
    let spent;
    // A call that is known to fail says nothing of the quotas, unless it is a probe.
    const isHeard = isAccepted || sample.isWitness ||
      this.outage.phase === "down";
    for (const said of isHeard ? announced : []) {
      const { name, limit, remaining } = said;
      if (limit === 0 || said.reset === 0 && remaining < 1) continue;
      let quota = quotas.get(name);
      if (!quota || quota.said.limit !== limit) {
        if (quotas.size >= MOST_QUOTAS) quotas.clear();
        quotas.set(name, quota = new Quota(this.acceptedAt === -Infinity));
        this.hasLearned = true;
      }
      quota.onAnswer(said, sample, pending);
      if (said.kind === "window" && remaining < 1) spent = quota;
    }
    for (const [name, quota] of quotas) {
      // A later call has got through, and the quota is no longer spoken of.
      const isGone = isAccepted && sample.sentAt > quota.sample.sentAt &&
        !announced.some((said) => said.name === name);
      if (isGone) quotas.delete(name);
      else quota.recount(pending);
    }
    return spent;
  }

  #noteProgress(time: number): void {
    this.#waitingSince = time;
    this.#allowedThen = max(this.concurrency, this.pending.size);
  }
}
