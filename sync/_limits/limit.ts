import { type Waiter, WaitList } from "../../_internal/wait_list.ts";
import { FailureBarrier } from "./failure_barrier.ts";

/**
 * Something that calls wait for, in one line and strictly in order: slots, a
 * rate, the end of a pause. A heavy waiter at the head holds back lighter ones
 * that would fit, or it could starve.
 *
 * Every call is admitted in two steps, because it starts in its own
 * continuation, a microtask after its turn has come:
 *
 * 1. At its turn it **reserves** its weight, so that no newcomer can take that.
 * 2. In the continuation it checks that the reservation still **holds**, and
 *    **commits** it as it calls the task; or else it **unreserves** it.
 *
 * `admit` takes one call through one limit. A `Scheduler` takes
 * the same steps through several at once.
 */
export abstract class Limit<Weight, Turn = void> {
  /** A waiter is resolved when its weight has been reserved. */
  declare readonly waiters: WaitList<Turn, Weight>;
  maxWaiting: number = Infinity;
  /** Calls that wait behind a waiter, in the line of its `Scheduler`. */
  backlog = 0;
  /** The arrival of the latest call that has had its turn. */
  latest = 0;
  /** Calls whose turn has come, and whose task's call has not returned yet. */
  starting = 0;
  /** Made at the first failure of a task that held this limit. */
  barrier: FailureBarrier | undefined;
  /** Each is called when the user changes the limit. */
  watchers: Set<() => void> | undefined;
  #serving = false;

  constructor(waiters: WaitList<Turn, Weight> = new WaitList()) {
    this.waiters = waiters;
    waiters.onCancel = this.serve.bind(this);
  }

  /** Whether there is room for `weight` now, whoever else waits. */
  abstract fits(weight: Weight): boolean;
  abstract reserve(weight: Weight): Turn;
  /** Undoes `reserve`. Call `serve()` afterwards. */
  abstract unreserve(weight: Weight): void;

  /** Whether a call that has reserved `weight` may still start. */
  holds(_weight: Weight): boolean {
    return true;
  }

  /** A call that has reserved `weight` starts. Call `serve()` afterwards. */
  commit(_weight: Weight): void {}

  /** Runs after each `serve()`, with the waiter who is left at the head. */
  protected onServed(_head: Waiter<Turn, Weight> | undefined): void {}

  /** How many calls wait. */
  get waiting(): number {
    return this.waiters.size + this.backlog;
  }

  /**
   * Whether a call whose turn has come may start before its `run` returns. While
   * another is starting, it would overtake that one, or nest inside its task.
   */
  get quiet(): boolean {
    return this.starting === 0 && !this.barrier?.pending;
  }

  /** Whether `weight` fits, and nobody who came before `arrival` waits. */
  allows(weight: Weight, arrival: number = Infinity): boolean {
    const head = this.waiters.first;
    return (head === undefined || head.arrival >= arrival) && this.fits(weight);
  }

  /** Gives their turns to those who fit. Call it whenever room may have come. */
  serve(): void {
    // A waiter may give its turn straight back. The loop then sees the room.
    if (this.#serving) return;
    this.#serving = true;
    let head;
    while ((head = this.waiters.peek()) && this.fits(head.data)) {
      this.noteTurn(head.arrival);
      head.resolve(this.reserve(head.data));
    }
    this.#serving = false;
    this.onServed(head);
  }

  noteTurn(arrival: number): void {
    this.latest = Math.max(this.latest, arrival);
  }

  /** The user has changed the limit. */
  changed(): void {
    this.serve();
    this.watchers?.forEach((watcher) => watcher());
  }

  /** Holds back starts until the failure that has just happened is heard. */
  raiseBarrier(heard?: Promise<unknown>): void {
    (this.barrier ??= new FailureBarrier()).until(heard);
  }
}
