// Finds a limit that is not announced, from which calls are refused. Times are in
// milliseconds, and rates in calls a millisecond. docs/fetch.md has the outline.

import { Detector } from "./_detector.ts";

/** Calls in flight before anything is known. Each success allows one more. */
const FIRST_WINDOW = 8;
/** After a cut, the pace starts at this share of the rate that was accepted. */
const CUT = 0.87;
/** No one alarm takes the pace below this share: its sample may be a fluke. */
const DEEPEST_CUT = 0.3;
/** Sets how soon the pace is back at the accepted rate: 0.9 s at 100 calls a second. */
const REGROWTH = 9;
/** A pace that has grown this much without an alarm has lost its meaning. */
const FORGOTTEN = 100;
/** The pace makes up for a timer that is this late, and for no more. */
const TIMER_SLACK = 2;
/** This many refusals straight after a cut are an outage. */
const OUTAGE_REFUSALS = 3;
/** Probes are this share of the outage's age apart, which is what its end may cost. */
const PROBE_SHARE = 0.2;
const LONGEST_PROBE_GAP = 5000;

/** One attempt, as it left. */
export interface Send {
  /** How many had been sent, with this one. */
  readonly number: number;
  readonly time: number;
  /** How many were in flight, with this one. */
  readonly inFlight: number;
}

/** The calls between two changes of the pace. */
class Epoch {
  readonly start: number;
  /** The number of the last call before it. */
  readonly after: number;
  accepted = 0;
  refused = 0;
  /** The fewest in flight with which a call was refused. */
  refusedAt: number = Infinity;

  constructor(start: number, after: number) {
    this.start = start;
    this.after = after;
  }
}

/** What an alarm has taught. */
interface Level {
  /** The rate that was accepted, and the one that the pace grows from. */
  readonly measured: number;
  readonly rate: number;
  /** From how many calls that is known. */
  readonly sample: number;
  /** In flight when calls were refused. */
  readonly count: number;
  /** Set if the limit is on the calls in flight, and not on their rate. */
  readonly cap: number | undefined;
  /** What the alarm cost in pauses. A dear one is risked less often. */
  readonly cost: number;
  /** Alarms in a row that came although the pace was under the accepted rate. */
  readonly futile: number;
}

/**
 * A congestion controller, after TCP's: a slow start, a cut when calls are refused,
 * and a cubic regrowth that lingers near the last limit and then looks for a new one.
 */
export class Congestion {
  inFlight = 0;
  /** The mean time of a call that is accepted, or 0. */
  latency = 0;
  /** Since when nothing is accepted. */
  outageSince: number | undefined;
  /** How often the pace has been set anew. */
  changes = 0;
  readonly detector: Detector = new Detector();
  #sent = 0;
  #lastSend = -Infinity;
  #window = FIRST_WINDOW;
  #filledWindow = false;
  #nextAt = -Infinity;
  #epoch = new Epoch(0, 0);
  #level: Level | undefined;
  /** The epoch and the level before the last alarm, in case that was an outage. */
  #before: { epoch: Epoch; level: Level | undefined; pace: number } | undefined;
  /** Whether the outage is one of throttles, which a window that is used up gives. */
  #throttled = false;
  #recoveredAt = -Infinity;

  /** Whether it knows something that a new controller would not. */
  get hasLearned(): boolean {
    return this.#filledWindow || this.detector.hasSeenRefusal;
  }

  /** The calls a millisecond that it allows. */
  pace(time: number): number {
    const level = this.#level;
    return level && !level.cap ? level.rate * this.#growth(time) : Infinity;
  }

  /** The calls in flight that it allows. */
  window(time: number): number {
    const cap = this.#level?.cap;
    if (this.outageSince !== undefined) return 1;
    if (!cap) return this.#level ? Infinity : this.#window;
    return Math.floor(cap * Math.max(this.#growth(time), 1));
  }

  /** 0 or less if a call may be sent; otherwise the time until it is worth asking again. */
  delay(time: number): number {
    // Calls that hang, or that wait for a nested one, must not stop the line for good.
    const patience = Math.max(250, 4 * this.latency);
    const isFull = this.inFlight >= this.window(time);
    return Math.max(this.#nextAt, isFull ? this.#lastSend + patience : 0) -
      time;
  }

  /** For how long nobody has wanted to send, although they could have. */
  idleFor(time: number, pausedUntil: number): number {
    const freeAt = Math.max(this.#nextAt, this.#lastSend, pausedUntil);
    return this.inFlight === 0 ? time - freeAt : 0;
  }

  send(time: number, idleFor: number): Send {
    const wasIdle = idleFor > 2 * this.latency + 50;
    // Time in which nobody asked for anything says nothing of the limit.
    if (wasIdle && this.outageSince === undefined && !this.#level) {
      this.#epoch = new Epoch(time, this.#sent);
    }
    if (this.#level && this.#growth(time) > FORGOTTEN) this.#level = undefined;
    this.#lastSend = time;
    this.#nextAt = this.outageSince === undefined
      ? Math.max(this.#nextAt, time - TIMER_SLACK) + 1 / this.pace(time)
      : time + this.#probeGap(time);
    if (++this.inFlight >= FIRST_WINDOW) this.#filledWindow = true;
    return { number: ++this.#sent, time, inFlight: this.inFlight };
  }

  /** Without `isEvidence`, the call has been refused before, and so may always be. */
  onAccepted(send: Send, time: number, isEvidence: boolean): void {
    const took = time - send.time;
    this.latency += (took - this.latency) * (this.latency ? 0.1 : 1);
    this.#window++;
    if (send.number <= this.#epoch.after) return;
    if (this.outageSince !== undefined) return this.#recover(send, time);
    this.#epoch.accepted++;
    if (isEvidence) this.detector.onAccepted();
  }

  /** Says whether the refusal is put down to load or an outage, and not to the call. */
  onRefused(
    send: Send,
    time: number,
    isEvidence: boolean,
    throttled: boolean,
    pause: number,
  ): boolean {
    const epoch = this.#epoch;
    // It left at a pace that has been cut since.
    if (send.number <= epoch.after) return true;
    if (this.outageSince !== undefined) return false;
    epoch.refused++;
    epoch.refusedAt = Math.min(epoch.refusedAt, send.inFlight);
    const sent = send.number - epoch.after;
    if (this.#before && epoch.refused >= sent && epoch.accepted === 0) {
      if (sent < OUTAGE_REFUSALS) return true;
      this.outageSince = Math.min(epoch.start, time);
      this.changes++;
      this.#throttled = throttled;
      this.#nextAt = time + this.#probeGap(time);
      return true;
    }
    if (!isEvidence) return false;
    if (!this.detector.onRefused(pause > 0)) return false;
    this.#cut(send, time, sent, pause);
    return true;
  }

  /** How far the pace has grown: from `CUT`, flat around 1, and then ever faster. */
  #growth(time: number): number {
    const { accepted, start } = this.#epoch;
    const { sample, cost } = this.#level!;
    const elapsed = Math.max(time - start, 0);
    // A clock between calls and seconds: by calls alone, the faster of two clients
    // would grow faster and stay ahead; by seconds, a slow one would probe too often.
    const progress = Math.min(
      Math.max(
        Math.sqrt(accepted * elapsed / 1000) / REGROWTH,
        accepted / (2 * sample + 4),
      ),
      elapsed / (2 * this.latency + 4 * cost + 1),
    );
    return 1 + (1 - CUT) * (progress - 1) ** 3;
  }

  #cut(send: Send, time: number, sent: number, pause: number): void {
    const epoch = this.#epoch;
    const last = this.#level;
    const pace = this.pace(time);
    const accepted = sent - epoch.refused;
    const span = Math.max(
      send.time - epoch.start,
      last ? 1 : this.latency || 100,
    );
    const measured = Math.max(accepted, 1) / (span + pause) /
      (1 - this.detector.noise);
    const futile = last && sent / span < last.measured * 0.95
      ? last.futile + 1
      : 0;
    if (futile > 1) this.detector.takeForNoise(epoch.refused, sent);
    const count = epoch.refusedAt;
    const isCap = last && Math.abs(count - last.count) <= 0.15 * count &&
      count - 1 >= 0.8 * measured * this.latency && count > 1;
    this.#before = { epoch, level: last, pace };
    this.#begin(time + pause, {
      measured,
      rate: futile > 1 ? last!.rate : Math.max(measured, floorOf(pace)),
      sample: accepted,
      count,
      cap: isCap ? count - 1 : undefined,
      cost: last && Math.abs(measured / last.measured - 1) < 0.3 ? pause : 0,
      futile,
    });
  }

  /** A probe has been accepted. */
  #recover(send: Send, time: number): void {
    const { epoch, level, pace } = this.#before!;
    const cut = this.#level!;
    const lasted = send.time - this.outageSince!;
    // An outage that soon comes back is a window that is used up, as throttles are.
    const isWindow = this.#throttled ||
      this.outageSince! - this.#recoveredAt < 3 * lasted + 1000;
    const measured = (epoch.accepted + 1) / (send.time - epoch.start);
    this.outageSince = undefined;
    this.#recoveredAt = time;
    this.#window = FIRST_WINDOW;
    this.#begin(
      time,
      isWindow && (level || epoch.accepted > 0)
        ? {
          ...cut,
          measured,
          rate: Math.max(measured, floorOf(pace)),
          sample: epoch.accepted,
          cap: undefined,
          futile: 0,
        }
        : level,
    );
    this.#before = undefined;
  }

  #begin(time: number, level: Level | undefined): void {
    this.#epoch = new Epoch(time, this.#sent);
    this.#level = level;
    this.changes++;
    this.#nextAt = time + 1 / this.pace(time);
  }

  #probeGap(time: number): number {
    const age = time - this.outageSince!;
    const gap = Math.min(age, PROBE_SHARE * age + 100, LONGEST_PROBE_GAP);
    return Math.max(gap, this.latency, 10);
  }
}

function floorOf(pace: number): number {
  return pace < Infinity ? pace * DEEPEST_CUT : 0;
}
