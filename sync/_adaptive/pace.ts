import { Alarm } from "./alarm.ts";
import { type Sample, wasRefused, wasTimed } from "./sample.ts";

const { max, min } = Math;

/** How many of the latest calls are remembered, and how many give the latency. */
const LOG_SIZE = 500;
const LATENCY_CALLS = 32;
/** The accepted rate is taken over a second, and at least this many calls. */
const FEWEST_CALLS = 8;
/** After an alarm, the pace is this share of that rate. */
const CUT = 0.97;
/** An alarm that follows another leaves this share at least, or this after a pause. */
const DEEPEST_CUT = 0.75;
const DEEPEST_PAUSED_CUT = 0.85;
/** An alarm follows a pause if it comes within this many milliseconds of its end. */
const AFTER_PAUSE = 4000;
/** The lowest pace, in calls a second. One above the ceiling has met no limit. */
const FLOOR = 0.5;
const CEILING = 10_000;
/** Calls that are late may catch up by this many at once. */
const BURST = 4;
/** The pace grows in strides, each of `STRIDE * rate ** STRIDE_POWER` calls. */
const STRIDE = 5.5;
const STRIDE_POWER = 0.84;
/** The growth in the first stride. It then rises with this power of their number. */
const GROWTH = 0.14;
const GROWTH_POWER = 5;
/** After this many strides, the last limit has been left behind. */
const NEAR_STRIDES = 2;
/** A rate that was found with fewer accepted calls than this is only a guess. */
const SOLID_CALLS = 100;
/**
 * If the pace grew to more than this multiple of a guess before the next alarm, the new
 * guess is probably too low as well, so growth skips some of its slow strides.
 */
const SMALL_LEAP = 2.5;

/**
 * How many calls a second may be sent, under a limit that is not announced. There is
 * no pace until an alarm, which sets it to the rate that was accepted. From there it
 * grows: slowly at first, to stay near the limit, and then ever faster, to find a
 * limit that has risen.
 */
export class Pace {
  rate = Infinity;
  /** When the next call may leave. */
  readyAt = 0;
  /** The mean time of the server's work, or 0. */
  latency = 0;
  /** When the last alarm was. */
  cutAt: number = -Infinity;
  readonly alarm: Alarm = new Alarm();
  readonly #log: Sample[] = [];
  // Of the last alarm: the pause that came with it; when the calls were sent that give
  // the accepted rate; that rate, and its bounds; and the pace before its series.
  #pause = 0;
  #from = 0;
  #to = 0;
  #found = 0;
  #least = 0;
  #most = 0;
  #before = Infinity;
  #strides = 0;
  #wasLastRefused = false;
  #timed = 0;
  #accepted = 0;
  #acceptedBeforeOutage = -Infinity;

  onSend(sample: Sample): void {
    const gap = 1000 / this.rate;
    const slack = BURST * min(gap, this.latency);
    this.readyAt = max(this.readyAt, sample.sentAt - slack) + gap;
    if (this.#log.push(sample) > LOG_SIZE) this.#log.shift();
  }

  onAnswer(sample: Sample, hasBacklog: boolean): void {
    const isCurrent = sample.sentAt > this.cutAt && this.rate < Infinity;
    if (wasTimed(sample)) {
      const calls = min(++this.#timed, LATENCY_CALLS);
      this.latency += (sample.took - this.latency) / calls;
    }
    if (sample.outcome === "accepted") {
      this.#accepted++;
      this.alarm.onAccepted(sample);
      // Repeats raise no alarm, so they raise the pace only while they get through.
      const isSafe = sample.isWitness || hasBacklog && !this.#wasLastRefused;
      if (isCurrent && isSafe) this.#grow();
    }
    this.#wasLastRefused = wasRefused(sample);
    // The pace is of accepted calls, so a refused one gives its turn back.
    if (wasRefused(sample) && isCurrent && hasBacklog) {
      this.readyAt -= 1000 / this.rate;
    }
  }

  /** A witness was refused, and told to `pause`. The pace stays at `least` or more. */
  onRefused(sample: Sample, pause: number, least: number): void {
    const { sentAt } = sample;
    const time = sentAt + sample.took;
    const isPaced = this.rate < Infinity;
    // A server that asks for a pause leaves no doubt, once there is a rate to go by.
    const isAlarm = this.alarm.test(this.#log, sample, this.cutAt, isPaced) ||
      pause > 0 && this.#accepted > 0 && sentAt > this.cutAt;
    if (isAlarm) this.#cut(sentAt, time, pause);
    // Each refusal of a call that was in flight at the alarm corrects the rate.
    if (sentAt > this.cutAt || sentAt <= this.#from) return;
    const to = this.#to = max(this.#to, sentAt);
    const passed = this.#passed(to).filter((s) => s.sentAt > this.#from);
    const rate = 1000 * passed.length / (to - this.#from);
    this.#found = min(max(rate, this.#least), this.#most);
    this.#set(max(this.#found * CUT, least), time);
    if (pause > 0) this.readyAt = time;
  }

  /** An outage says nothing of the rate, unless it soon follows another. */
  onOutageEnd(time: number): void {
    const isAgain = this.#accepted - this.#acceptedBeforeOutage < SOLID_CALLS;
    this.#acceptedBeforeOutage = this.#accepted;
    if (!isAgain) this.#log.length = this.#timed = 0;
    this.#set(isAgain ? this.rate * DEEPEST_CUT : this.#before, time);
  }

  /** Takes back the last series of alarms. */
  restore(time: number): void {
    if (this.rate < this.#before) this.#set(this.#before, time);
  }

  #grow(): void {
    // Where an alarm costs a pause, the pace stays near the limit twice as long.
    const isCostly = this.#pause > 0 && this.#strides < NEAR_STRIDES;
    const stride = STRIDE * this.rate ** STRIDE_POWER * (isCostly ? 2 : 1);
    const strides = this.#strides += 1 / stride;
    this.rate *= 1 + min(GROWTH / stride * (1 + strides ** GROWTH_POWER), 1);
    if (this.rate > CEILING) this.rate = Infinity;
  }

  /** The calls up to `time` that were accepted, or have not been refused yet. */
  #passed(time: number): Sample[] {
    return this.#log.filter((s) => s.sentAt <= time && !wasRefused(s));
  }

  #cut(sentAt: number, time: number, pause: number): void {
    const { rate, cutAt } = this;
    const oldest = this.#log[0]?.sentAt ?? sentAt;
    const fewest = this.#passed(sentAt).at(-FEWEST_CALLS)?.sentAt ?? oldest;
    let from = min(sentAt - max(1000, this.latency), fewest - 1);
    // A limit fills up in a pause, so the calls after it look too fast without it.
    const pausedUntil = this.#pause ? cutAt + this.#pause : -Infinity;
    if (sentAt < pausedUntil + AFTER_PAUSE) from = cutAt - 1;
    if (this.#log.length >= LOG_SIZE) from = max(from, oldest - 1);
    const follows = cutAt > from && rate < Infinity;
    // Growth slows only at the limit that it knows, and not for an alarm below that.
    const leap = rate / this.#found;
    const doubt = this.#accepted < SOLID_CALLS ? leap - SMALL_LEAP : 0;
    if (leap >= 1) this.#strides = min(max(doubt, 0), NEAR_STRIDES);
    const deepest = pause > 0 ? DEEPEST_PAUSED_CUT : DEEPEST_CUT;
    this.#least = follows ? rate * deepest : this.#found;
    this.#most = rate;
    this.#from = follows ? cutAt : from;
    this.#to = sentAt;
    this.#pause = pause;
    if (!follows) this.#before = rate;
    this.cutAt = time;
  }

  #set(rate: number, time: number): void {
    this.rate = max(rate, FLOOR);
    this.readyAt = time + 1000 / this.rate;
  }
}
