import { ContextHandler } from "../_internal/context.ts";
import { discard } from "../_internal/permit.ts";
import { isThenable } from "../_internal/promise.ts";
import type { Scope } from "../_internal/scope.ts";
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
}

/** A slot that serves one call after another, with handlers that it makes once. */
interface Lane<T, R> {
  index: number;
  item: T | undefined;
  /** Set from the call to its end; not yet while the item is awaited. */
  context: ContextHandler | undefined;
  state: "idle" | "wanted" | "aborted";
  /** While idle, the next idle lane. */
  next: Lane<T, R> | undefined;
  onResult(value: R): void;
  onFailure(error: unknown): void;
}

/**
 * The running calls of a collection or of `pooledMap`, each with a context of
 * its own. Its owner decides when to start one. It does for many calls what
 * `Job` does for one, with less to allocate for each.
 */
export class Pool<T, R> {
  /** Calls that have not ended, aborted ones included. */
  running = 0;
  /** Calls whose outcome will reach the sink. */
  wanted = 0;
  readonly #call: Call<T, R>;
  readonly #sink: PoolSink<T, R>;
  readonly #lanes: Lane<T, R>[] = [];
  #idle: Lane<T, R> | undefined;
  #sorted = false;

  constructor(call: Call<T, R>, sink: PoolSink<T, R>) {
    this.#call = call;
    this.#sink = sink;
  }

  /** Makes the call for `item`. Indexes must rise. */
  start(item: T, index: number): void {
    this.#invoke(this.#occupy(index), item);
  }

  /** Makes the call for what `item` resolves with. A rejection is its failure. */
  startWhen(item: PromiseLike<T>, index: number): void {
    const lane = this.#occupy(index);
    Promise.resolve(item).then((value) => {
      const call = (): void => {
        if (lane.state === "wanted") this.#invoke(lane, value);
      };
      if (lane.state === "wanted" && this.#sink.defer) this.#sink.defer(call);
      else call();
    }, (error) => {
      if (lane.state === "wanted") lane.onFailure(error);
    });
  }

  /**
   * Aborts the calls from `index` up, with the reason of `caller` if that has
   * aborted. No call may be started afterwards.
   */
  abortFrom(index: number, caller: Scope | undefined): void {
    if (this.wanted === 0) return;
    const lanes = this.#lanes;
    // Once is enough, and keeps a series of ever lower indexes linear.
    if (!this.#sorted) lanes.sort((a, b) => a.index - b.index);
    this.#sorted = true;
    let cut = lanes.length;
    while (cut > 0 && lanes[cut - 1]!.index >= index) cut--;
    const doomed = lanes.splice(cut).filter(({ state }) => state === "wanted");
    if (doomed.length === 0) return;
    // The books come first, for an abort runs the user's listeners.
    for (const lane of doomed) {
      lane.state = "aborted";
      this.wanted--;
      if (lane.context === undefined) this.running--;
    }
    const reason = caller?.aborted
      ? caller.reason
      : new CancelledError("The result is no longer needed");
    for (const lane of doomed) lane.context?.scope.abort(reason);
  }

  #occupy(index: number): Lane<T, R> {
    const lane = this.#idle ?? this.#createLane();
    this.#idle = lane.next;
    lane.index = index;
    lane.state = "wanted";
    this.running++;
    this.wanted++;
    return lane;
  }

  #createLane(): Lane<T, R> {
    const lane: Lane<T, R> = {
      index: 0,
      item: undefined,
      context: undefined,
      state: "idle",
      next: undefined,
      onResult: (value) => {
        const item = lane.item as T;
        if (this.#vacate(lane)) this.#sink.onResult(value, lane.index, item);
        else discard(value);
      },
      onFailure: (error) => {
        if (this.#vacate(lane)) this.#sink.onFailure(error, lane.index);
      },
    };
    this.#lanes.push(lane);
    return lane;
  }

  #invoke(lane: Lane<T, R>, item: T): void {
    const call = this.#call;
    const context = lane.context = new ContextHandler();
    lane.item = item;
    let result;
    try {
      result = call(item, lane.index, context.createContext());
      if (isThenable(result)) {
        Promise.resolve(result).then(lane.onResult, lane.onFailure);
        return;
      }
    } catch (error) {
      return lane.onFailure(error);
    }
    lane.onResult(result);
  }

  /** Whether the outcome is still wanted. */
  #vacate(lane: Lane<T, R>): boolean {
    this.running--;
    // The scope has no parent, so once it is forgotten nothing can abort it.
    lane.item = lane.context = undefined;
    if (lane.state === "aborted") {
      this.#sink.onDropped?.();
      return false;
    }
    lane.state = "idle";
    this.wanted--;
    lane.next = this.#idle;
    this.#idle = lane;
    return true;
  }
}
