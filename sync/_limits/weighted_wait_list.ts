import { type Waiter, WaitList } from "../../_internal/wait_list.ts";

/**
 * A wait list that finds its heavy waiters without a walk past the light ones,
 * so that a semaphore can shrink cheaply behind a long line.
 */
export class WeightedWaitList<T> extends WaitList<T, number> {
  /** Leaves out a weight of 1, which always fits. */
  readonly #byWeight = new Map<number, Set<Waiter<T, number>>>();

  /** The waiters whose weight is over `max`. */
  heavierThan(max: number): Waiter<T, number>[] {
    return [...this.#byWeight]
      .flatMap(([weight, waiters]) => weight > max ? [...waiters] : []);
  }

  protected override link(waiter: Waiter<T, number>): void {
    super.link(waiter);
    if (waiter.data === 1) return;
    const waiters = this.#byWeight.get(waiter.data) ?? new Set();
    this.#byWeight.set(waiter.data, waiters.add(waiter));
  }

  override unlink(waiter: Waiter<T, number>): void {
    super.unlink(waiter);
    if (waiter.data === 1) return;
    const waiters = this.#byWeight.get(waiter.data)!;
    waiters.delete(waiter);
    if (waiters.size === 0) this.#byWeight.delete(waiter.data);
  }
}
