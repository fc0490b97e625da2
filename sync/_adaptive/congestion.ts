// Finds a limit that is not announced, from which calls are refused. Times are in
// milliseconds, and rates in calls a millisecond. docs/fetch.md has the outline.

import { Detector } from "./detector.ts";
import { Futility } from "./futility.ts";
import { Pace } from "./pace.ts";
import { Tally } from "./tally.ts";

/** Calls in flight before anything is known. Each success allows one more. */
const FIRST_WINDOW = 8;
/** The accepted rate is taken over the commonest window, and at least this many calls. */
const SAMPLE_TIME = 1000;
const SAMPLE_SIZE = 16;
/** A pause is given in whole seconds, so it may be this much too long. */
const PAUSE_ROUNDING = 1000;
/** A pace that has grown this much without an alarm has lost its meaning. */
const FORGOTTEN = 100;
/** The pace makes up for a timer that is this late, and for no more. */
const TIMER_SLACK = 30;
/** Under a cap on the calls in flight, the pace is this much higher: it only smooths. */
const CAPPED_PACE = 1.5;
/** The fewest refusals in a row, after a cut, that are taken for an outage. */
const OUTAGE_REFUSALS = 2;
/** An outage that ends this soon is the usual wait for a limit of one second. */
const SHORT_OUTAGE = 1500;
/** Probes are this share of the outage's age apart, which is what its end may cost. */
const PROBE_SHARE = 0.15;
const LONGEST_PROBE_GAP = 5000;

/** One attempt, as it left. */
export interface Send {
  /** How many had been sent, with this one. */
  readonly number: number;
  readonly time: number;
  /** How many were in flight, with this one. */
  readonly inFlight: number;
  /** When its answer came, or until then `-Infinity`. */
  answeredAt: number;
}

/** A time in which nothing is accepted. */
interface Outage {
  readonly since: number;
  /** Throttles mean a limit that is used up. Other refusals may mean a crash. */
  readonly throttled: boolean;
  /** The oldest probe that has not been refused. */
  probe?: Send | undefined;
}

/**
 * A congestion controller, after TCP's: a slow start, a cut when calls are refused,
 * and a regrowth that lingers near the last limit and then looks for a new one.
 */
export class Congestion {
  inFlight = 0;
  /** The mean time of a call that is accepted, or 0. */
  latency = 0;
  outage: Outage | undefined;
  /** How often the pace has been set anew. */
  changes = 0;
  readonly detector: Detector = new Detector();
  #pace: Pace | undefined;
  /** Set from a cut on: the pace before it, to go back to if it was an outage. */
  #beforeCut: { pace: Pace | undefined } | undefined;
  #sent = 0;
  #lastSend = -Infinity;
  #nextAt = -Infinity;
  #window = FIRST_WINDOW;
  #filledWindow = false;
  /** The number of the latest call to leave that was refused. */
  #lastRefused = 0;
  /** How long the last refusal took to come. */
  #refusalTime = 0;
  /** The fewest in flight with which a call was refused, since the pace was set. */
  #refusedAt = Infinity;
  #recoveredAt = -Infinity;
  readonly #futility = new Futility();
  /** The alarms to let pass before a cap is tried again. */
  #capDoubts = 0;
  /** The calls since the pace was set. */
  #epoch = new Tally(0, 0);
  /** Since the first of a quick series of alarms, all through which the limit was hit. */
  #episode = this.#epoch;
  /** Since the last outage, or since calls began. */
  #session = this.#epoch;
  /** The last one to two samples' worth, and the newer part of that. */
  #recent = this.#epoch;
  #newest = this.#epoch;

  /** Whether it knows something that a new controller would not. */
  get hasLearned(): boolean {
    return this.#filledWindow || this.detector.hasSeenRefusal;
  }

  /** The calls a millisecond that it allows. */
  rate(time: number): number {
    const pace = this.#pace;
    if (pace === undefined) return Infinity;
    return pace.rate * this.#growth(time) * (pace.cap ? CAPPED_PACE : 1);
  }

  /** The calls in flight that it allows. */
  window(time: number): number {
    const pace = this.#pace;
    if (pace === undefined) return this.#window;
    return Math.floor((pace.cap ?? Infinity) * Math.max(this.#growth(time), 1));
  }

  /** 0 or less if a call may be sent; otherwise the time until it is worth asking again. */
  delay(time: number): number {
    // Calls that hang, or that wait for a nested one, must not stop the line for good.
    const patience = Math.max(250, this.#pace ? 4 * this.latency : 0);
    const isFull = !this.outage && this.inFlight >= this.window(time);
    return Math.max(this.#nextAt, isFull ? this.#lastSend + patience : 0) -
      time;
  }

  /** For how long nobody has wanted to send, although they could have. */
  idleFor(time: number, pausedUntil: number): number {
    const freeAt = Math.max(this.#nextAt, this.#lastSend, pausedUntil);
    return this.inFlight === 0 ? time - freeAt : 0;
  }

  send(time: number, idleFor: number): Send {
    // A probe that would have been refused by now has been accepted.
    const probe = this.outage?.probe;
    if (probe && time - probe.time > 2 * this.#refusalTime + 50) {
      this.#recover(probe, time);
    }
    const { outage } = this;
    // Time in which nobody asked for anything says nothing of the limit.
    const isStale = this.#pace
      ? this.#growth(time) > FORGOTTEN
      : idleFor > 2 * this.latency + 50;
    if (isStale && !outage) this.#session = this.#begin(time, undefined);
    const newest = this.#newest;
    const isSample = newest.accepted(this.#sent) >= SAMPLE_SIZE;
    if (isSample && time - newest.start >= SAMPLE_TIME) {
      this.#recent = newest;
      this.#newest = new Tally(time, this.#sent);
    }

    const inFlight = ++this.inFlight;
    const send = {
      number: ++this.#sent,
      time,
      inFlight,
      answeredAt: -Infinity,
    };
    if (inFlight >= FIRST_WINDOW) this.#filledWindow = true;
    if (outage) outage.probe ??= send;
    this.#lastSend = time;
    this.#pace?.onSend(this.#growth(time));
    this.#nextAt = outage
      ? time + this.#probeGap(time)
      : Math.max(this.#nextAt, time - TIMER_SLACK) + 1 / this.rate(time);
    return send;
  }

  /** Without `isEvidence`, the call has been refused before, and so may always be. */
  onAccepted(send: Send, time: number, isEvidence: boolean): void {
    this.latency += (time - send.time - this.latency) *
      (this.latency ? 0.1 : 1);
    this.#window++;
    if (send.number <= this.#epoch.after) return;
    if (this.outage) return this.#recover(send, time);
    // At a cap, and from the last limit up to well past it, a refusal is no chance.
    const growth = this.#pace ? this.#growth(time) : 0;
    const isAtLimit = this.#pace?.cap !== undefined || growth > 1 && growth < 3;
    if (isEvidence) this.detector.onAccepted(!isAtLimit);
  }

  /** Says whether the refusal is put down to load or an outage, and not to the call. */
  onRefused(
    send: Send,
    time: number,
    isEvidence: boolean,
    throttled: boolean,
    pause: number,
  ): boolean {
    const { detector, outage } = this;
    const epoch = this.#epoch;
    const tallies = [
      epoch,
      this.#episode,
      this.#session,
      this.#recent,
      this.#newest,
    ];
    for (const tally of new Set(tallies)) {
      if (send.number > tally.after) tally.refused++;
    }
    this.#refusalTime = time - send.time;
    // Only without a pace do calls leave in bursts.
    const passed = this.#pace ? 0 : send.number - this.#lastRefused - 1;
    this.#lastRefused = Math.max(this.#lastRefused, send.number);
    if (send.number <= epoch.after) {
      // It left at a pace that has been cut since, and bears the cut out.
      if (this.#pace) this.#pace.isHunch = false;
      return true;
    }
    if (outage) {
      outage.probe = undefined;
      return time - outage.since < SHORT_OUTAGE;
    }
    this.#refusedAt = Math.min(this.#refusedAt, send.inFlight);
    if (this.#beforeCut && epoch.accepted(send.number) <= 0) {
      // All since the cut are refused: an outage, once chance is ruled out.
      if (
        epoch.refused < OUTAGE_REFUSALS ||
        detector.noise ** epoch.refused > 0.002
      ) {
        return true;
      }
      this.outage = { since: Math.min(epoch.start, time), throttled };
      this.changes++;
      this.#nextAt = time + this.#probeGap(time);
      return true;
    }
    if (!isEvidence || !detector.onRefused(pause > 0, passed)) return false;
    this.#cut(send, time, pause);
    return true;
  }

  #growth(time: number): number {
    const epoch = this.#epoch;
    const elapsed = Math.max(time - epoch.start, 0);
    return this.#pace!.growth(
      epoch.accepted(this.#sent),
      elapsed,
      this.#refusalTime,
    );
  }

  /** Sets the pace anew, after the refusal of `send` has raised an alarm. */
  #cut(send: Send, time: number, pause: number): void {
    const last = this.#pace;
    const episode = this.#episode;
    const { refused } = this.#epoch;
    const accepted = this.#epoch.accepted(send.number);
    const isAmple = accepted >= SAMPLE_SIZE;
    let rate = this.#acceptedRate(send, pause, isAmple);
    // Noise lets most calls through, and asks for no pause.
    const expected = last && accepted > refused && !pause ? last.rate : 0;
    const noise = this.#futility.onAlarm(rate, expected, refused);
    if (noise > 0) {
      this.detector.takeForNoise(noise, noise);
      rate = expected;
    }
    const pace = new Pace(rate, last, isAmple);
    pace.pause = Math.min(pause, PAUSE_ROUNDING);
    pace.refusedAt = this.#refusedAt;
    pace.isHunch = !last && !isAmple && refused === 1;
    if (last && (isAmple || pace.refusedAt <= 3)) {
      pace.cap = this.#capOf(pace, last);
    }
    this.#begin(time + pause, pace);
    if (last && !isAmple && !pause) this.#episode = episode;
    this.#beforeCut = { pace: last };
  }

  /** The rate that was accepted up to `send`, whose refusal asks for `pause`. */
  #acceptedRate(
    { number, time }: Send,
    pause: number,
    isAmple: boolean,
  ): number {
    const epoch = this.#epoch;
    const last = this.#pace;
    // The first calls leave all at once, and stand for the time that they take.
    const shortest = Math.max(pause, last ? 0 : this.latency || 50);
    const end = Math.max(
      time + pause - PAUSE_ROUNDING,
      time,
      epoch.start + shortest,
    );
    const overall = epoch.rate(number, end);
    let rate = (isAmple ? this.#recent : this.#episode).rate(number, end);
    if (pause > PAUSE_ROUNDING) rate = overall;
    else if (last?.pause) {
      // A bucket that filled during the last pause has made this epoch look too fast.
      const span = end - epoch.start;
      const spread = overall * span / (span + last.pause / 2);
      rate = (spread + Math.min(rate, 1.3 * spread)) / 2;
      // It has been well above the last rate, so that one at least can be kept up.
      if (this.#growth(time) > 1.1) rate = Math.max(rate, last.rate);
    }
    // Only a little noise is made up for, or taking overload for noise would feed itself.
    return Math.min(
      rate / (1 - Math.min(this.detector.noise, 0.05)),
      this.rate(time),
    );
  }

  /** The cap on calls in flight, if two alarms in a row have come at the same count. */
  #capOf({ refusedAt, rate }: Pace, last: Pace): number | undefined {
    // Refusals below a cap show that it was not the cap that mattered.
    if (refusedAt <= (last.cap ?? 0)) this.#capDoubts += 2;
    const cap = Math.min(refusedAt, last.refusedAt) - 1;
    const isSame = Math.abs(refusedAt - last.refusedAt) <= 0.15 * refusedAt;
    if (!isSame || cap <= 0.8 * rate * this.latency) return undefined;
    return this.#capDoubts > 0 ? void this.#capDoubts-- : cap;
  }

  /** Ends an outage, for the probe `send` has been accepted. */
  #recover(send: Send, time: number): void {
    const { since, throttled } = this.outage!;
    const session = this.#session;
    const lasted = send.time - since;
    const accepted = session.accepted(send.number);
    let { pace } = this.#beforeCut!;
    // An outage that is short, or that soon comes back, is a limit that was used up.
    const wasUsedUp = since - this.#recoveredAt < 3 * lasted + SAMPLE_TIME ||
      (throttled || lasted < SHORT_OUTAGE) && accepted > 1;
    // Unless not one probe was refused: then another client was in the way, or chance.
    const wasMistaken = pace && this.#epoch.refused <= OUTAGE_REFUSALS;
    // After any other outage, the old pace holds.
    if (wasUsedUp && !wasMistaken) {
      const { rate: before, refusedAt } = this.#pace!;
      const overall = session.rate(send.number, send.time);
      // After a brief outage in a long session, the rate just before it says more.
      const isBrief = 5 * lasted + SAMPLE_TIME < send.time - session.start;
      const rate = isBrief ? Math.min(0.9 * before, 1.5 * overall) : overall;
      pace = new Pace(rate, pace, accepted >= SAMPLE_SIZE);
      pace.refusedAt = refusedAt;
    }
    this.outage = undefined;
    this.#recoveredAt = time;
    this.#window = Math.min(this.#window, 4 * FIRST_WINDOW) + this.inFlight;
    this.#begin(time, pace);
    this.#episode = this.#session = new Tally(send.time, send.number);
  }

  /** Starts an epoch at `pace`, and gives its tally. */
  #begin(time: number, pace: Pace | undefined): Tally {
    const epoch = this.#epoch = new Tally(time, this.#sent);
    this.#episode = this.#recent = this.#newest = epoch;
    if (pace !== this.#pace) this.changes++;
    this.#pace = pace;
    this.#beforeCut = undefined;
    this.#refusedAt = Infinity;
    // After a pause the limit has room again. Otherwise it has just been used up.
    this.#nextAt = pace?.pause ? time : time + 1 / this.rate(time);
    return epoch;
  }

  #probeGap(time: number): number {
    const age = time - this.outage!.since;
    const gap = Math.min(age, PROBE_SHARE * age + 100, LONGEST_PROBE_GAP);
    return Math.max(gap, this.#refusalTime, 20);
  }
}
