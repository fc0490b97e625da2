/** Overload is a share of refusals this far above the noise. */
const OVERLOAD = 0.25;
/** The score that raises an alarm: two close refusals with no noise, four with 5%. */
const ALARM = 5.5;
/** The noise is that of about this many recent calls. */
const MEMORY = 400;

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
  /** Outcomes that are taken for chance. They start as one refusal in a hundred. */
  #refusals = 0.3;
  #calls = 30;

  /** The share of calls that are refused whatever the pace. */
  get noise(): number {
    return Math.min(Math.max(this.#refusals / this.#calls, 0.005), 0.5);
  }

  onAccepted(): void {
    const { noise } = this;
    this.takeForNoise(0, 1);
    this.#score += Math.log((1 - noise - OVERLOAD) / (1 - noise));
    if (this.#score > 0) return;
    // Only refusals that led to no alarm are noise, or overload would feed itself.
    if (this.#clustered > 0) {
      this.takeForNoise(this.#clustered, this.#clustered);
      this.#endCluster();
    }
    this.#score = 0;
  }

  /** Says whether that raises an alarm. One that is `costly` counts twice. */
  onRefused(costly: boolean): boolean {
    const { noise } = this;
    this.hasSeenRefusal = true;
    this.#clustered++;
    this.#score += Math.log((noise + OVERLOAD) / noise) * (costly ? 2 : 1);
    if (this.#score < ALARM) return false;
    this.cluster.proved = true;
    this.#endCluster();
    return true;
  }

  takeForNoise(refusals: number, calls: number): void {
    const kept = Math.min(MEMORY / (this.#calls + calls), 1);
    this.#refusals = (this.#refusals + refusals) * kept;
    this.#calls = (this.#calls + calls) * kept;
  }

  #endCluster(): void {
    this.cluster = { proved: false };
    this.#score = this.#clustered = 0;
  }
}
