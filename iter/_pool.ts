import { beginCleanup, endCleanup } from "../_internal/cleanup.ts";
import { ContextHandler } from "../_internal/context.ts";
import { discard } from "../_internal/permit.ts";
import { isThenable } from "../_internal/promise.ts";
import { type Abort, Scope } from "../_internal/scope.ts";
import { CancelledError } from "../async/cancelled_error.ts";
import type { Context } from "../async/types.ts";

/** The function that a {@linkcode Pool} calls. */
export type Call<T, R> = (
  item: T,
  index: number,
  context: Context,
) => R | PromiseLike<R>;

/** Hears how each call of a {@linkcode Pool} ends. No method may throw. */
export interface PoolSink<T, R> {
  onResult(value: R, index: number, item: T): void;
  onFailure(error: unknown, index: number): void;
  /** A call that was aborted has ended. */
  onDropped?(): void;
  /** May put off a call whose item had to be awaited. */
  defer?(call: () => void): void;
  /** Whether the call for `item` only follows a promise, which no abort stops. */
  isPromise?(item: T): boolean;
}

/** Serves one call after another, with handlers that it makes once. */
interface Worker<T, R> {
  index: number;
  item: T | undefined;
  /** Set from the call to its end; not yet while the item is awaited. */
  context: ContextHandler | undefined;
  state: "idle" | "wanted" | "aborted";
  /** The abort that counts the call as cleaning up. */
  cleanup: Abort | undefined;
  /** While idle, the next idle worker. */
  next: Worker<T, R> | undefined;
  onResult(value: R): void;
  onFailure(error: unknown): void;
}

/**
 * The running calls of a collection or of `pooledMap`. Its owner decides when to
 * start one, and aborts them when the caller aborts.
 *
 * A call is in the tree of scopes and ends as a `Job` does. It is no `Job`, whose
 * scope and two handlers for each item would be most of the cost of a `map`: the
 * handlers are reused, and the scope is made only if the context is used.
 */
export class Pool<T, R> {
  /** Calls that have not ended, aborted ones included. */
  running = 0;
  /** Calls whose outcome will reach the sink. */
  wanted = 0;
  #call: Call<T, R> | undefined;
  #sink: PoolSink<T, R> | undefined;
  readonly #parent: Scope | undefined;
  readonly #workers: Worker<T, R>[] = [];
  #idle: Worker<T, R> | undefined;
  #sorted = false;

  constructor(call: Call<T, R>, sink: PoolSink<T, R>, parent?: Scope) {
    this.#call = call;
    this.#sink = sink;
    this.#parent = parent;
  }

  /** Makes the call for `item`. Indexes must rise. */
  start(item: T, index: number): void {
    this.#invoke(this.#occupy(index), item);
  }

  /** Makes the call for what `item` resolves with. A rejection is its failure. */
  startWhen(item: PromiseLike<T>, index: number): void {
    const worker = this.#occupy(index);
    Promise.resolve(item).then((value) => {
      const call = (): void => {
        if (worker.state === "wanted") this.#invoke(worker, value);
      };
      if (worker.state === "wanted" && this.#sink!.defer) {
        this.#sink!.defer(call);
      } else call();
    }, (error) => {
      if (worker.state === "wanted") worker.onFailure(error);
    });
  }

  /**
   * Aborts the calls from `index` up, with the caller's reason if the caller has
   * aborted. No call may be started afterwards.
   */
  abortFrom(index: number): void {
    if (this.wanted === 0) return;
    const workers = this.#workers;
    // Sort only on the first call: `find` aborts again at each lower match, and
    // sorting each time would be quadratic.
    if (!this.#sorted) workers.sort((a, b) => a.index - b.index);
    this.#sorted = true;
    let cut = workers.length;
    while (cut > 0 && workers[cut - 1]!.index >= index) cut--;
    const calling: Worker<T, R>[] = [];
    // The counts change first, for an abort runs listeners that may call back in.
    for (const worker of workers.splice(cut)) {
      if (worker.state !== "wanted") continue;
      worker.state = "aborted";
      this.wanted--;
      if (worker.context) calling.push(worker);
      else this.running--;
    }
    if (calling.length > 0) this.#abort(calling);
  }

  /**
   * Forgets the owner, once no call is wanted. A promise that never settles keeps
   * its worker, and would otherwise keep the results of all the others.
   */
  close(): void {
    this.#call = this.#sink = undefined;
  }

  #abort(workers: Worker<T, R>[]): void {
    const sink = this.#sink!;
    const reason = this.#parent?.aborted
      ? this.#parent.reason
      : new CancelledError("The result is no longer needed");
    Scope.abortAll(workers.map(({ context }) => context!.scope), reason);
    for (const worker of workers) {
      if (!sink.isPromise?.(worker.item as T)) {
        beginCleanup(worker.cleanup = worker.context!.scope.ownAbort!);
      }
      // A promise that never settles keeps its worker, which must keep nothing.
      worker.item = worker.context = undefined;
    }
  }

  #occupy(index: number): Worker<T, R> {
    const worker = this.#idle ?? this.#createWorker();
    this.#idle = worker.next;
    worker.index = index;
    worker.state = "wanted";
    this.running++;
    this.wanted++;
    return worker;
  }

  #createWorker(): Worker<T, R> {
    const worker: Worker<T, R> = {
      index: 0,
      item: undefined,
      context: undefined,
      state: "idle",
      cleanup: undefined,
      next: undefined,
      onResult: (value) => {
        const item = worker.item as T;
        if (this.#vacate(worker)) {
          this.#sink!.onResult(value, worker.index, item);
        } else discard(value);
      },
      onFailure: (error) => {
        if (this.#vacate(worker)) this.#sink!.onFailure(error, worker.index);
      },
    };
    this.#workers.push(worker);
    return worker;
  }

  #invoke(worker: Worker<T, R>, item: T): void {
    const call = this.#call!;
    const context = new ContextHandler(undefined, this.#parent);
    worker.context = context;
    worker.item = item;
    let result;
    try {
      result = call(item, worker.index, context.createContext());
      if (isThenable(result)) {
        Promise.resolve(result).then(worker.onResult, worker.onFailure);
        return;
      }
    } catch (error) {
      return worker.onFailure(error);
    }
    worker.onResult(result);
  }

  /** A call's promise has settled. Says whether the outcome is still wanted. */
  #vacate(worker: Worker<T, R>): boolean {
    // With no parent, nothing can reach the scope once the worker forgets it.
    if (this.#parent !== undefined) worker.context?.close();
    worker.item = worker.context = undefined;
    if (worker.state === "aborted") {
      this.#drop(worker);
      return false;
    }
    this.running--;
    this.wanted--;
    worker.state = "idle";
    worker.next = this.#idle;
    this.#idle = worker;
    return true;
  }

  #drop({ cleanup }: Worker<T, R>): void {
    const onEnd = (): void => {
      this.running--;
      this.#sink?.onDropped?.();
    };
    if (cleanup) endCleanup(cleanup, onEnd);
    else onEnd();
  }
}
