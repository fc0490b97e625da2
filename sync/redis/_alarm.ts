import { SharedTimer } from "../../_internal/shared_timer.ts";
import { now } from "../../_internal/timer.ts";

/** A timer that is cheap to set again and again, and may ring early. */
export class Alarm {
  readonly #ring: () => void;
  #timer: SharedTimer | undefined;
  #time = Infinity;
  #persistent = true;

  /** `ring` is to set the alarm again, if it was early. */
  constructor(ring: () => void) {
    this.#ring = ring;
  }

  /** Rings by `time`, or never for `Infinity`. Only if `persistent`, it keeps the process alive. */
  set(time: number, persistent: boolean): void {
    const isSet = time >= this.#time && persistent === this.#persistent &&
      !this.#timer?.knownLost;
    if (isSet && time < Infinity) return;
    this.#timer?.clear();
    this.#timer = undefined;
    this.#time = time;
    this.#persistent = persistent;
    if (time === Infinity) return;
    this.#timer = new SharedTimer(time - now(), () => {
      this.#time = Infinity;
      this.#ring();
    }, { persistent });
  }
}
