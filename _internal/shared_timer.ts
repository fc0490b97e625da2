import { clock, now } from "./clock.ts";
import { Timer, type TimerOptions } from "./timer.ts";
import { nextTurn, type Scheduled } from "./turn.ts";
import { ON_WORKERD, type RequestInbox } from "./workerd.ts";

/** On workerd, a timer that is this late is taken to have ended with its request. */
const GRACE = 20;

/**
 * A timer that later calls rely on, and that may be gone when they come: with the
 * fake clock of an earlier test, or with its request on workerd.
 */
export class SharedTimer implements Scheduled {
  /** When it fires, by {@linkcode now}. */
  readonly due: number;
  readonly #epoch: number;
  readonly #setTimeout = setTimeout;
  readonly #scheduled: Scheduled;
  /** Cleared at the end, for one request cannot clear the timer of another. */
  #callback: (() => void) | undefined;
  #inbox: RequestInbox | undefined;

  /** Without `ms`, it fires in the next turn of the event loop. */
  constructor(
    ms: number | undefined,
    callback: () => void,
    options?: TimerOptions,
  ) {
    this.due = now() + (ms ?? 0);
    this.#epoch = clock.epoch;
    this.#callback = callback;
    const fire = (): void => this.#fire();
    this.#scheduled = ms === undefined
      ? nextTurn(fire)
      : new Timer(ms, fire, options);
  }

  /** Whether it may never fire. Its owner then clears it, and does without. */
  get lost(): boolean {
    // Reading the clock is what finds out that it has changed.
    const isLate = now() > this.due + GRACE;
    return this.knownLost || ON_WORKERD && isLate;
  }

  /** As much of `lost` as can be told without reading the clock. */
  get knownLost(): boolean {
    return this.#epoch !== clock.epoch || this.#setTimeout !== setTimeout;
  }

  /** Has it run in the request of `inbox` too, if there is one. The first counts. */
  backUpIn(inbox: RequestInbox | undefined): void {
    if (inbox === this.#inbox) return;
    (this.#inbox = inbox)?.(() => {
      if (this.#callback) new Timer(this.due - now(), () => this.#fire());
    });
  }

  clear(): void {
    this.#callback = undefined;
    // To another clock, its id may mean another timer.
    if (this.#setTimeout === setTimeout) this.#scheduled.clear();
  }

  #fire(): void {
    const callback = this.#callback;
    this.#callback = undefined;
    callback?.();
  }
}
