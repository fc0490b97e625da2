/** Overload is a share of refusals this far above the noise. */
const OVERLOAD = 0.25;
/** The score that raises an alarm: two close refusals with no noise, five with 5%. */
const ALARM = 5.5;
/** The noise is known from few refusals, so it may be this many times the estimate. */
const UNCERTAINTY = 1.8;
/** The noise is that of about this many recent calls. */
const MEMORY = 400;
/** A run of successes in which this many refusals were due halves the estimate. */
const SURPRISE = 4;

/** Refusals that came close together. An alarm proves that they were overload. */
export interface Cluster {
  proved: boolean;
}

/**
 * Tells overload from refusals that come by chance, with a running score (CUSUM):
 * each outcome adds how much likelier it is under overload than under noise alone.
 */
export class Detector {
  hasSeenRefusal = false;
  /** The refusals since the score was last 0. */
  cluster: Cluster = { proved: false };
  #score = 0;
  #clustered = 0;
  /** Calls accepted since the last refusal. */
  #run = 0;
  /** Outcomes that are taken for chance. They start as one refusal in fifty. */
  #refusals = 0.8;
  #calls = 40;

  /** The share of calls that are refused whatever the pace. */
  get noise(): number {
    return Math.min(Math.max(this.#refusals / this.#calls, 0.005), 0.35);
  }

  /** Without `learns`, a refusal now would be no chance, so the noise stays as it is. */
  onAccepted(learns: boolean): void {
    if (learns) this.takeForNoise(0, 1);
    if (++this.#run * this.noise > SURPRISE) {
      this.#refusals /= 2;
      this.#run = 0;
    }
    this.#lowerScore(1, learns);
  }

  /**
   * Says whether a refusal raises an alarm. One that is `costly` counts thrice.
   * `passed` calls left between the last one that was refused and this one.
   */
  onRefused(costly: boolean, passed: number): boolean {
    // Refusals come sooner than other answers, so those of a burst come together
    // however far apart they left. The calls between them count as accepted.
    this.#lowerScore(Math.max(passed - this.#run, 0), true);
    const chance = this.noise * UNCERTAINTY;
    this.hasSeenRefusal = true;
    this.#clustered++;
    this.#run = 0;
    this.#score += Math.log((chance + OVERLOAD) / chance) * (costly ? 3 : 1);
    if (this.#score < ALARM) return false;
    this.cluster.proved = true;
    // Kept out of the noise, or overload would feed itself.
    this.#endCluster(false);
    return true;
  }

  takeForNoise(refusals: number, calls: number): void {
    const kept = Math.min(MEMORY / (this.#calls + calls), 1);
    this.#refusals = (this.#refusals + refusals) * kept;
    this.#calls = (this.#calls + calls) * kept;
  }

  #lowerScore(accepted: number, learns: boolean): void {
    const chance = this.noise * UNCERTAINTY;
    this.#score += accepted * Math.log((1 - chance - OVERLOAD) / (1 - chance));
    if (this.#score <= 0) this.#endCluster(learns);
  }

  #endCluster(isNoise: boolean): void {
    this.#score = 0;
    if (this.#clustered === 0) return;
    if (isNoise) this.takeForNoise(this.#clustered, this.#clustered);
    this.cluster = { proved: false };
    this.#clustered = 0;
  }
}
