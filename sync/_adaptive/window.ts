import { type Sample, wasTimed } from "./sample.ts";

const { exp, log, max, min } = Math;

/** Calls in flight before anything is known, and the fewest in a round. */
export const FIRST_WINDOW = 8;
const LARGEST_ROUND = 32;
/** Latency this far above the base starts a trial, and has to fall by as much. */
const SLOWDOWN = 1.6;
/** A wait of this share of the timeout is too near to it. */
export const NEAR_TIMEOUT = 0.4;

function mean(values: number[]): number {
  return values.reduce((sum, value) => sum + value) / values.length;
}

/**
 * How many calls may be in flight, from their latency. A server that queues gets
 * slower under load, but so may one that is merely noisy, or that batches. So a cut
 * is an experiment, and stays only if latency falls with it.
 *
 * - `"opening"`: each quick answer allows one more call, and so does each call that
 *   arrives by itself, so that live traffic never waits.
 * - `"trial"`: latency has risen, and the window has been halved for one round.
 * - `"holding"`: the trial has shown a queue. The window now grows slowly.
 */
export class Window {
  size: number = FIRST_WINDOW;
  #phase: "opening" | "trial" | "holding" = "opening";
  /** The latency of the server when nothing queues, at most. */
  #base = Infinity;
  /** The calls whose latency is judged together, and how many it is to have. */
  readonly #round: Sample[] = [];
  #roundSize = 0;
  #latencyBeforeTrial = 0;
  #sizeBeforeTrial = 0;

  /** Allows one more call if it is opening, unless it is far above the load. */
  open(inFlight: number, by = +(this.#phase === "opening")): void {
    if (this.size < 2 * inFlight + FIRST_WINDOW) this.size += by;
  }

  onSend(sample: Sample): void {
    const round = this.#round;
    if (this.#phase === "opening") this.size = max(this.size, sample.load);
    if (round.length === 0) {
      this.#roundSize = min(max(this.size, FIRST_WINDOW), LARGEST_ROUND);
    }
    if (sample.isWitness && round.length < this.#roundSize) round.push(sample);
  }

  onAnswer(sample: Sample, inFlight: number, hasBacklog: boolean): void {
    const { outcome, took, timeout } = sample;
    const round = this.#round;
    if (outcome === "accepted" && took < this.#tooSlow(timeout)) {
      const isHolding = this.#phase === "holding";
      this.open(inFlight, isHolding ? 1 / FIRST_WINDOW : undefined);
    }
    if (round.length < this.#roundSize || round.some((s) => !s.outcome)) return;
    const timed = round.splice(0).filter(wasTimed);
    if (timed.length < FIRST_WINDOW / 2) return;

    // Latencies are skewed, so these are a geometric mean and twice its error.
    const logs = timed.map((s) => log(s.took));
    const middle = mean(logs);
    const variance = mean(logs.map((value) => (value - middle) ** 2));
    const error = exp(2 * Math.sqrt(variance / logs.length));
    // The time that timeouts have wasted is charged to the calls that succeeded.
    const accepted = timed.filter((s) => s.outcome === "accepted").length;
    const latency = exp(middle) * timed.length / (accepted || 1);
    const load = mean(timed.map((s) => s.load));

    let isLoadToBlame = true;
    if (this.#phase === "trial") {
      isLoadToBlame = this.#latencyBeforeTrial >= SLOWDOWN * latency;
      if (isLoadToBlame) this.#phase = "holding";
      else this.size = this.#sizeBeforeTrial;
    }
    this.#base = min(this.#base, latency * error);
    const isSlow = latency / error > this.#tooSlow(timeout);
    if (!isLoadToBlame || isSlow && load < FIRST_WINDOW / 2) {
      // This is how slow the server now is, whatever the load.
      this.#phase = "opening";
      this.#base = latency * error;
    } else if (isSlow && hasBacklog) {
      this.#phase = "trial";
      this.#latencyBeforeTrial = latency;
      this.#sizeBeforeTrial = this.size;
      this.size = min(Math.round(load / 2), this.size);
    }
  }

  #tooSlow(timeout: number): number {
    return max(min(this.#base * SLOWDOWN, timeout * NEAR_TIMEOUT), this.#base);
  }
}
