import type { Scope } from "../../_internal/scope.ts";
import type { WaitReason } from "../events.ts";
import { inboxOf } from "../../_internal/leased_waiters.ts";
import { SharedTimer } from "../../_internal/shared_timer.ts";
import { now } from "../../_internal/timer.ts";
import type { Waiter } from "../../_internal/wait_list.ts";
import { leaseTurns } from "./leased_limit.ts";
import { Limit } from "./limit.ts";
import type { Weight } from "../limiter.ts";

/**
 * A limit in which time makes room. It has one timer, and only while someone
 * waits. Unless a subclass says otherwise, a call takes nothing from it.
 */
export abstract class TimedLimit extends Limit<Weight> {
  #timer: SharedTimer | undefined;

  constructor() {
    super();
    leaseTurns(this);
  }

  /** What users call a wait for it. */
  abstract get reason(): WaitReason;

  /** Whether someone waits for a timer that may never fire. `serve()` mends that. */
  get stalled(): boolean {
    return this.#timer?.lost === true;
  }

  /**
   * 0 or less if `weight` may start now; otherwise the ms until it is worth
   * asking again, or `undefined` if time alone will not help.
   */
  abstract delay(weight: Weight): number | undefined;

  fits(weight: Weight): boolean {
    return this.holds(weight);
  }

  override holds(weight: Weight): boolean {
    return (this.delay(weight) ?? Infinity) <= 0;
  }

  reserve(_weight: Weight): void {}

  unreserve(_weight: Weight): void {}

  /** With no slot to free, a start never sets off another on the same stack. */
  override get quiet(): boolean {
    return true;
  }

  protected override onServed(head: Waiter<void, Weight> | undefined): void {
    const delay = head && this.delay(head.data);
    if (delay === undefined) return this.#clear();
    // The clock may have moved since `serve()` asked. The timer then asks again.
    if (delay <= 0 && !this.fits(head!.data)) return this.#clear();
    // A timer that fires too early does no harm, and saves setting another.
    if (!this.#timer || this.#timer.due > now() + delay || this.#timer.lost) {
      this.#clear();
      this.#timer = new SharedTimer(delay, () => {
        this.#timer = undefined;
        this.serve();
      });
    }
    // On workerd, the request that set the timer may end. That of the head waits.
    this.#timer.backUpIn(inboxOf(head));
  }

  #clear(): void {
    this.#timer?.clear();
    this.#timer = undefined;
  }
}

/** A limit that stops calls whatever their weight, and from which they take nothing. */
export interface Stop extends TimedLimit {
  /** Whether it stops a call under `scope` now. */
  stops(scope: Scope | undefined): boolean;
}

/** Lets nothing start for a time, or until it is lifted. */
export class Pause extends TimedLimit implements Stop {
  until: number = -Infinity;

  get reason(): WaitReason {
    return "pause";
  }

  stops(): boolean {
    return this.left > 0;
  }

  /** The ms that are left of it. */
  get left(): number {
    return this.until === -Infinity ? 0 : Math.max(this.until - now(), 0);
  }

  delay(): number | undefined {
    return this.until === Infinity ? undefined : this.left;
  }

  /** Never shortens an earlier pause. */
  extend(ms: number): void {
    this.until = Math.max(this.until, now() + ms);
  }

  lift(): void {
    this.until = -Infinity;
    this.serve();
  }
}
