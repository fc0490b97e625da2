/** So many cuts that each lower the accepted rate show that cutting does not help. */
const FUTILE_CUTS = 3;
/** About this many refusals raise an alarm. Any more may be overload after all. */
const REFUSALS_PER_ALARM = 4;

/**
 * Notices when cuts are futile. A limit accepts the same however fast calls come.
 * If each cut lowers what is accepted, then the refusals are noise.
 */
export class Futility {
  /** The accepted rate at the last alarm, also if the pace was not cut to it. */
  #lastRate = 0;
  /** One up for a futile cut, and one down for any other. */
  #cuts = 0;
  /** The refusals behind those cuts that have not yet been taken for noise. */
  #refusals = 0;

  /**
   * Takes an alarm that `refused` calls have raised, with the `rate` that was accepted.
   * The last cut was futile if that is below `expected`, and below the rate before.
   * Gives how many refusals have proved to be noise, or 0.
   */
  onAlarm(rate: number, expected: number, refused: number): number {
    const isFutile = rate < 0.95 * Math.min(expected, this.#lastRate);
    this.#lastRate = rate;
    if (!isFutile) {
      this.#cuts = Math.max(this.#cuts - 1, 0);
      if (this.#cuts === 0) this.#refusals = 0;
      return 0;
    }
    this.#refusals += Math.min(refused, REFUSALS_PER_ALARM);
    if (++this.#cuts < FUTILE_CUTS) return 0;
    const noise = Math.max(this.#refusals, refused);
    this.#refusals = 0;
    return noise;
  }
}
