import {
  checkBoolean,
  checkLimit,
  checkOptions,
  checkPeriod,
} from "../_internal/check.ts";
import { Queue } from "../_internal/queue.ts";
import { type Scope, throwIfAborted } from "../_internal/scope.ts";
import { sleep } from "../_internal/sleep.ts";
import { now, Timer } from "../_internal/timer.ts";
import { WaitList } from "../_internal/wait_list.ts";
import { checkRoom } from "./_admission.ts";
import type { RateLimiterOptions } from "./rate_limiter.ts";

/** The pacer inside each `RateLimiter`, for `TaskQueue`. */
export const pacers: WeakMap<object, Pacer> = new WeakMap();

/**
 * A turnstile in front of an exact sliding window of starts. A token bucket or
 * a fixed window would let up to twice the limit through around an edge.
 *
 * One waiter has the turn at a time, and keeps it until `pass()`. So a start is
 * logged when it really happens, however long the task before it blocked the
 * thread, and a caller who leaves at the last moment costs nothing.
 */
export class Pacer {
  readonly limit: number;
  readonly #waiters = new WaitList<void, number>(() => this.#serve());
  readonly #interval: number;
  /** The pause that each unit of weight leaves behind it. */
  readonly #spacing: number;
  readonly #maxWaiting: number;
  /** The starts in the window, oldest first, and their total weight. */
  readonly #starts = new Queue<{ expiry: number; weight: number }>();
  #used = 0;
  #heldUntil = -Infinity;
  #turnTaken = false;
  #sittingOut = false;
  /** Runs only while someone waits, and for the waiter in `#timed`. */
  #timer: Timer | undefined;
  #timed: object | undefined;

  constructor(options: RateLimiterOptions) {
    checkOptions(options);
    const { limit, interval, even = false, maxWaiting = Infinity } = options;
    checkLimit("limit", limit);
    checkPeriod("interval", interval);
    checkBoolean("even", even);
    checkLimit("maxWaiting", maxWaiting, 0);
    this.limit = limit;
    this.#interval = interval;
    this.#spacing = even && limit < Infinity ? interval / limit : 0;
    this.#maxWaiting = maxWaiting;
  }

  /** How many callers wait. */
  get waiting(): number {
    return this.#waiters.size + Number(this.#sittingOut);
  }

  /** Logs a start now, if that needs no wait and overtakes nobody. */
  tryPass(weight: number): boolean {
    if (this.#turnTaken || this.#waiters.size > 0) return false;
    if (this.#waitFor(weight) > 0) return false;
    this.#log(weight);
    return true;
  }

  /**
   * Queues for the turn, whatever `maxWaiting` is. Whoever is told by `onTurn`,
   * which may be at once, must call `pass()` later.
   */
  join(
    weight: number,
    parent: Scope | undefined,
    onTurn: () => void,
    reject: (reason: unknown) => void,
  ): void {
    this.#waiters.add(weight, parent, onTurn, reject);
    this.#serve();
  }

  /** Ends the turn with a start of `weight`, or with none if that is 0. */
  pass(weight: number): void {
    if (weight > 0) this.#log(weight);
    this.#turnTaken = false;
    this.#serve();
  }

  /**
   * Calls `start`, which must not throw, in the caller's async context when the
   * rate allows; or `reject`. Throws if the caller has aborted or cannot wait.
   */
  admit(
    weight: number,
    parent: Scope | undefined,
    reject: (reason: unknown) => void,
    start: () => void,
  ): void {
    throwIfAborted(parent);
    if (this.tryPass(weight)) return start();
    checkRoom(this.waiting, this.#maxWaiting);
    const proceed = (): void => {
      const aborted = parent?.aborted;
      // A pause may have begun since the turn was given: sit it out, with the turn.
      const pause = this.#heldUntil - now();
      this.#sittingOut = !aborted && pause > 0;
      if (this.#sittingOut) {
        sleep(pause, parent).then(proceed, proceed);
        return;
      }
      this.pass(aborted ? 0 : weight);
      if (aborted) reject(parent!.reason);
      else start();
    };
    new Promise<void>((onTurn) => this.join(weight, parent, onTurn, reject))
      .then(proceed);
  }

  /** Lets nothing start for `ms`. Never shortens an earlier hold. */
  hold(ms: number): void {
    this.#heldUntil = Math.max(this.#heldUntil, now() + ms);
  }

  #log(weight: number): void {
    if (this.limit === Infinity) return;
    this.#starts.push({ expiry: now() + this.#interval, weight });
    this.#used += weight;
    if (this.#spacing > 0) this.hold(this.#spacing * weight);
  }

  /** 0 or less if `weight` may start now; otherwise when to look again. */
  #waitFor(weight: number): number {
    const time = now();
    const starts = this.#starts;
    while (starts.size > 0 && starts.first!.expiry <= time) {
      this.#used -= starts.shift().weight;
    }
    const fits = this.#used + weight <= this.limit;
    return Math.max(this.#heldUntil, fits ? time : starts.first!.expiry) - time;
  }

  #serve(): void {
    if (this.#turnTaken) return;
    const waiter = this.#waiters.peek();
    // The wait of one waiter can only grow, so its timer is never late.
    if (waiter === this.#timed) return;
    this.#timer?.clear();
    this.#timer = this.#timed = undefined;
    const wait = waiter === undefined ? 0 : this.#waitFor(waiter.data);
    if (wait > 0) {
      this.#timer = new Timer(wait, () => {
        this.#timed = undefined;
        this.#serve();
      });
      this.#timed = waiter;
    } else if (waiter !== undefined) {
      this.#turnTaken = true;
      waiter.resolve();
    }
  }
}
