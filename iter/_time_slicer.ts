import { now } from "../_internal/timer.ts";
import { nextTurn, type Scheduled } from "../_internal/turn.ts";

/**
 * The option `yieldEvery`: lets calls start for a slice of time, and then takes a
 * break in which the event loop has a turn.
 */
export class TimeSlicer {
  readonly #every: number;
  readonly #onResume: () => void;
  /** The calls that wait for the break to end; those before `#made` have run. */
  #deferred: (() => void)[] = [];
  #made = 0;
  #dueAt: number;
  /** The first call of a slice always starts, so that even 0 ms makes progress. */
  #firstOfSlice = true;
  #turn: Scheduled | undefined;

  constructor(every: number, onResume: () => void) {
    this.#every = every;
    this.#onResume = onResume;
    this.#dueAt = now() + every;
  }

  /** Whether a call may start now. If not, `onResume` runs after the break. */
  allow(): boolean {
    if (this.#turn !== undefined) return false;
    const allowed = this.#firstOfSlice || now() < this.#dueAt;
    this.#firstOfSlice = false;
    if (!allowed) this.#turn = nextTurn(() => this.#resume());
    return allowed;
  }

  /** Makes `call` now, or after the break. */
  run(call: () => void): void {
    if (this.allow()) call();
    else this.#deferred.push(call);
  }

  clear(): void {
    this.#turn?.clear();
    this.#deferred = [];
  }

  #resume(): void {
    this.#turn = undefined;
    this.#firstOfSlice = true;
    this.#dueAt = now() + this.#every;
    while (this.#made < this.#deferred.length) {
      if (!this.allow()) return;
      this.#deferred[this.#made++]!();
    }
    this.#deferred.length = this.#made = 0;
    this.#onResume();
  }
}
