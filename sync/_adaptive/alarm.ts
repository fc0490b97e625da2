import { type Sample, wasRefused } from "./sample.ts";

/** Under a pace, this share of refusals is borne, besides twice the noise. */
const BORNE = 1 / 8;
/** Without a pace, and at most, this share is borne: so many URLs may be dead. */
const MOST_BORNE = 1 / 2;
/** This many refusals above that share raise an alarm. */
const ALARM = 1.5;
/** It takes this many more without a pace, and this many for each unit of noise. */
const FIRST_ALARM = 2;
const ALARM_PER_NOISE = 10;
/** Noise is taken over this many calls, and as if this many more had been accepted. */
const NOISE_CALLS = 100;
const PRIOR_CALLS = 16;

/**
 * Tells a limit from noise. It sums the refusals above the share that is borne, and
 * raises an alarm when that sum is too large for chance (a CUSUM test). Noise is the
 * share of refusals among the calls that had no part in any alarm.
 */
export class Alarm {
  /** How many witnesses have been refused in a row, with no call accepted since. */
  run = 0;
  #noise = 0;
  /** When the latest call to be accepted was sent. */
  #acceptedAt = -Infinity;
  #blamed: WeakSet<Sample> | undefined;

  /** Whether that run is too long for chance or a limit. */
  get isOutage(): boolean {
    return this.run > 2 * (ALARM + FIRST_ALARM + ALARM_PER_NOISE * this.#noise);
  }

  onAccepted({ sentAt }: Sample): void {
    this.#acceptedAt = Math.max(this.#acceptedAt, sentAt);
    this.run = 0;
  }

  /**
   * Says whether the refusal of `last` raises an alarm. `log` has the latest calls in
   * order, of which those sent before `cutAt` have had theirs.
   */
  test(log: Sample[], last: Sample, cutAt: number, isPaced: boolean): boolean {
    const seen = log.filter((s) => s.isWitness && s.number <= last.number);
    const noise = this.#noise;
    const borne = Math.min(isPaced ? 2 * noise + BORNE : 1, MOST_BORNE);
    let [excess, start, run] = [0, 0, 0];
    for (const [index, sample] of seen.entries()) {
      const refused = +wasRefused(sample);
      if (excess === 0) start = index;
      if (sample.sentAt > cutAt) excess = Math.max(excess + refused - borne, 0);
      run = sample.sentAt >= this.#acceptedAt ? (run + 1) * refused : 0;
    }
    this.run = run;
    const blamed = this.#blamed ??= new WeakSet();
    const calm = seen.slice(0, start).filter((s) => !blamed.has(s))
      .slice(-NOISE_CALLS);
    const share = calm.filter(wasRefused).length / (calm.length + PRIOR_CALLS);
    this.#noise = Math.min(share, MOST_BORNE);
    const most = ALARM + ALARM_PER_NOISE * noise + (isPaced ? 0 : FIRST_ALARM);
    if (excess < most) return false;
    for (const s of log) if (s.number >= seen[start]!.number) blamed.add(s);
    return true;
  }
}
