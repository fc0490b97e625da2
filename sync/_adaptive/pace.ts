// The pace that follows an alarm, and how it grows back. Times are in milliseconds,
// and rates in calls a millisecond.

/** After a cut, the pace starts at this share of the rate that was accepted. */
const CUT = 0.86;
/** Once the rate is known, no alarm takes it below this share: samples are small. */
const DEEPEST_CUT = 0.55;
/** Two rates that differ by less than this share bear each other out. */
const ALIKE = 0.3;
/** Sets how soon the pace is back at the accepted rate: 0.9 s at 100 calls a second. */
const REGROWTH = 9;
/** At low rates it is back after this long all the same, given this many calls. */
const SLOWEST_REGROWTH = 4000;
const FEWEST_CALLS = 16;
/** A rate that is not borne out is left behind this much sooner, and a guess twice that. */
const HASTE = 3;
/** The first alarms give only guesses: they see a burst, or a slow start, or chance. */
const GUESSES = 4;
/** The lowest first guess. The limit may have been used up before our first call. */
const LOWEST_GUESS = 1 / 1000;
/** From one call to the next it grows by this at most, or a burst would overshoot. */
const STEEPEST_STEP = 1.06;
/** While the rate is a hunch, each call that is not refused raises the pace by this. */
const HUNCH_STEP = 2;
/** Where alarms cost a pause, the pace stays under the rate for this many of those. */
const PAUSES_PER_ALARM = 10;

/** What an alarm has taught. */
export class Pace {
  /** The rate that was accepted. */
  readonly rate: number;
  /** The pause that came with the alarm, up to a second. */
  pause = 0;
  /** The fewest in flight with which a call was refused. */
  refusedAt = 0;
  /** Set if the limit seems to be on the calls in flight, and not on their rate. */
  cap: number | undefined;
  /** Set while one refusal among the first few calls is all that speaks for a limit. */
  isHunch = false;
  /** Above 0 while the rate is a guess. */
  readonly #guesses: number;
  /** How many alarms in a row have found much the same rate. */
  readonly #agreeing: number;
  /** Whether it, or one before it, was measured over enough paced calls. */
  readonly #isSolid: boolean;
  #mostGrowth = 1;

  /** `isAmple` says that `rate` is known from enough calls. */
  constructor(rate: number, last: Pace | undefined, isAmple: boolean) {
    const floor = !last
      ? LOWEST_GUESS
      : last.#isSolid
      ? last.rate * DEEPEST_CUT
      : 0;
    const agrees = last && Math.abs(rate / last.rate - 1) < ALIKE;
    this.rate = Math.max(rate, floor);
    this.#guesses = last ? last.#guesses - (isAmple ? 2 : 1) : GUESSES;
    this.#agreeing = agrees ? last.#agreeing + 1 : 0;
    this.#isSolid = last !== undefined && (isAmple || last.#isSolid);
  }

  /** A call has left at `growth`. */
  onSend(growth: number): void {
    this.#mostGrowth = Math.max(growth * STEEPEST_STEP, 1);
  }

  /**
   * The share of `rate` that is allowed after `calls` in `elapsed`: from `CUT`, flat
   * around 1, and then ever faster. `feedback` is how long a refusal takes to come.
   */
  growth(calls: number, elapsed: number, feedback: number): number {
    if (this.isHunch) {
      return CUT * HUNCH_STEP ** Math.min(calls, 1 + elapsed / (feedback + 1));
    }
    // A clock between calls and seconds: by calls alone, the faster of two clients
    // would grow faster and stay ahead; by seconds, a slow one would probe too often.
    const clock = Math.max(
      Math.sqrt(calls * elapsed / 1000) / REGROWTH,
      Math.min(elapsed / SLOWEST_REGROWTH, calls / FEWEST_CALLS),
    );
    // Two alarms by chance may agree, but seldom three. A pause makes it dear to check.
    const confirmed = this.#agreeing >= (this.pause ? 1 : 2) &&
      this.#guesses <= 0;
    const haste = confirmed ? 1 : this.#guesses > 0 ? 2 * HASTE : HASTE;
    const pauses = confirmed ? PAUSES_PER_ALARM : 1;
    const beyond = Math.min(
      clock * haste,
      elapsed / (2 * feedback + pauses * this.pause + 1),
    ) - 1;
    // Well past the old limit, that has surely moved: look for the new one faster.
    const growth = 1 + (1 - CUT) * beyond ** (beyond > 1 ? 4 : 3);
    return Math.min(growth, this.#mostGrowth);
  }
}
