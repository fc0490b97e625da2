import { noop } from "./promise.ts";
import { type Observer, Scope } from "./scope.ts";

// One executor for every wait: on Bun, a closure for each costs a contended
// semaphore a sixth of its time.
let resolveLast: (value: unknown) => void;
let rejectLast: (reason: unknown) => void;

function capture(resolve: (value: never) => void, reject: () => void): void {
  resolveLast = resolve as typeof resolveLast;
  rejectLast = reject;
}

let arrivals = 0;

/** A number above all earlier ones, which tells who came first across lists. */
export function nextArrival(): number {
  return ++arrivals;
}

/** A caller in a {@linkcode WaitList}, who waits for a `T` and brings a `D`. */
export class Waiter<T, D> implements Observer {
  declare readonly data: D;
  declare readonly arrival: number;
  declare readonly onValue: (value: T) => void;
  declare readonly onError: (reason: unknown) => void;
  // The rest belongs to the list.
  list: WaitList<T, D> | undefined;
  previous: Waiter<T, D> | undefined;
  next: Waiter<T, D> | undefined;
  scope: Scope | undefined;

  constructor(
    data: D,
    resolve: (value: T) => void,
    reject: (reason: unknown) => void,
    arrival: number,
  ) {
    this.data = data;
    this.arrival = arrival;
    this.onValue = resolve;
    this.onError = reject;
  }

  /** Leaves the list with a value. */
  resolve(value: T): void {
    this.remove();
    this.onValue(value);
  }

  /** Leaves the list with an error. */
  reject(reason: unknown): void {
    this.remove();
    this.onError(reason);
  }

  /** Leaves the list, if still in it, with no outcome. */
  remove(): void {
    this.list?.unlink(this);
  }

  onAbort(reason: unknown): void {
    const list = this.list;
    this.reject(reason);
    list?.onCancel?.();
  }
}

/**
 * Callers who wait, oldest first. Joining and leaving take constant time, and a
 * waiter whose caller aborts is rejected and unlinked at once.
 */
export class WaitList<T = void, D = void> {
  /** Runs after a waiter has aborted: those behind it may now be able to go. */
  declare onCancel: (() => void) | undefined;
  #first: Waiter<T, D> | undefined;
  #last: Waiter<T, D> | undefined;
  size = 0;

  constructor(onCancel?: () => void) {
    this.onCancel = onCancel;
  }

  /** The oldest waiter, to whom an abort may be on its way. */
  get first(): Waiter<T, D> | undefined {
    return this.#first;
  }

  /**
   * The oldest waiter who still wants to be served. Those ahead of it, whom an
   * abort has not yet reached, are rejected here, without `onCancel`.
   */
  peek(): Waiter<T, D> | undefined {
    while (this.#first?.scope?.aborted) {
      this.#first.reject(this.#first.scope.reason);
    }
    return this.#first;
  }

  /**
   * Joins the list. `parent` must not have aborted. A caller who has already
   * waited elsewhere gives its `arrival`, and goes ahead of those who came later.
   */
  add(
    data: D,
    parent: Scope | undefined,
    resolve: (value: T) => void,
    reject: (reason: unknown) => void,
    arrival: number = nextArrival(),
  ): Waiter<T, D> {
    const waiter = new Waiter(data, resolve, reject, arrival);
    this.link(waiter);
    if (parent) waiter.scope = new Scope(parent, waiter);
    return waiter;
  }

  /** Joins the list, unless `parent` has aborted, and gives the outcome. */
  wait(data: D, parent?: Scope): Promise<T> {
    if (parent?.aborted) return Promise.reject(parent.reason);
    const promise = new Promise<T>(capture);
    this.add(data, parent, resolveLast, rejectLast);
    resolveLast = rejectLast = noop;
    return promise;
  }

  /** Serves every waiter. */
  resolveAll(value: T): void {
    for (let waiter; (waiter = this.peek());) waiter.resolve(value);
  }

  /** Rejects every waiter. */
  rejectAll(reason: unknown): void {
    for (let waiter; (waiter = this.peek());) waiter.reject(reason);
  }

  /** A copy of the list, which stays as it is while waiters come and go. */
  toArray(): Waiter<T, D>[] {
    const waiters = [];
    for (let waiter = this.#first; waiter; waiter = waiter.next) {
      waiters.push(waiter);
    }
    return waiters;
  }

  protected link(waiter: Waiter<T, D>): void {
    let previous = this.#last;
    if (previous !== undefined && previous.arrival > waiter.arrival) {
      // Search from the front: those passed are served before the next search.
      let next = this.#first!;
      while (next.arrival <= waiter.arrival) next = next.next!;
      previous = next.previous;
      (waiter.next = next).previous = waiter;
    } else this.#last = waiter;
    waiter.list = this;
    waiter.previous = previous;
    if (previous === undefined) this.#first = waiter;
    else previous.next = waiter;
    this.size++;
  }

  /** For {@linkcode Waiter.remove} alone. */
  unlink(waiter: Waiter<T, D>): void {
    const previous = waiter.previous;
    const next = waiter.next;
    if (previous === undefined) this.#first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    this.size--;
    waiter.list = waiter.previous = waiter.next = undefined;
    waiter.scope?.close();
  }
}
