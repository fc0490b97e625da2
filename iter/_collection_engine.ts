import { isThenable } from "../_internal/promise.ts";
import { Reader, type Sink } from "../_internal/reader.ts";
import { type Observer, Scope } from "../_internal/scope.ts";
import type { Source } from "../async/types.ts";
import { TimeSlicer } from "./_time_slicer.ts";
import { type Call, Pool, type PoolSink } from "./_pool.ts";
import type { CollectionOptions } from "./collection.ts";

/** What sets one collection apart. A method that throws fails the collection. */
export interface Collector<T, R, Out> {
  /** Takes the result of a call. `true` is an early answer. */
  onResult(value: R, index: number, item: T): boolean | void;
  /** Takes a failure, which then does not stop the collection. */
  onFailure?(error: unknown, index: number): void;
  /** Gives the outcome, after `count` items were pulled. */
  finish(count: number): Out;
}

/** Checked options, with their defaults. */
export interface Settings {
  total: number | undefined;
  concurrency: number;
  drain: boolean;
  onProgress: CollectionOptions["onProgress"];
  yieldEvery: number;
  ordered: boolean;
  rawItems: boolean;
}

/** One run of a collection: it joins a reader to a pool, and decides the end. */
export class CollectionEngine<T, R, Out>
  implements Sink<T>, PoolSink<T, R>, Observer {
  readonly #reader: Reader<T>;
  readonly #pool: Pool<T, R>;
  readonly #collector: Collector<T, R, Out>;
  readonly #settings: Settings;
  readonly #slicer: TimeSlicer | undefined;
  readonly #scope: Scope | undefined;
  readonly #resolve: (value: Out) => void;
  readonly #reject: (error: unknown) => void;
  #pulled = 0;
  #completed = 0;
  #phase: "reading" | "stopped" | "aborted" | "settled" = "reading";
  #closing = false;
  #failure: { error: unknown } | undefined;
  #closeFailure: { error: unknown } | undefined;

  constructor(
    source: Source<T>,
    call: Call<T, R>,
    collector: Collector<T, R, Out>,
    settings: Settings,
    parent: Scope | undefined,
    resolve: (value: Out) => void,
    reject: (error: unknown) => void,
  ) {
    // An item is awaited in its slot, so that a slow one holds up no other.
    this.#reader = new Reader(source, this, false);
    this.#pool = new Pool(call, this, parent);
    this.#collector = collector;
    this.#settings = settings;
    if (settings.yieldEvery < Infinity) {
      this.#slicer = new TimeSlicer(settings.yieldEvery, () => this.advance());
    }
    this.#scope = parent && new Scope(parent, this);
    this.#resolve = resolve;
    this.#reject = reject;
  }

  /** Fills the free slots or, once nothing is left to wait for, settles. */
  advance(): void {
    if (this.#phase === "reading") return this.#reader.pump();
    const { running, wanted } = this.#pool;
    if ((this.#settings.drain ? running : wanted) > 0) return;
    if (this.#phase === "settled") return;
    if (this.#phase === "stopped" && this.#closing) return;
    this.#phase = "settled";
    this.#scope?.close();
    this.#slicer?.clear();
    this.#pool.close();
    // As in `for await`, a failed close is reported unless it would hide an error.
    const failure = this.#failure ?? this.#closeFailure;
    try {
      if (failure) this.#reject(failure.error);
      else this.#resolve(this.#collector.finish(this.#pulled));
    } catch (error) {
      this.#reject(error);
    }
  }

  wants(): boolean {
    return this.#pool.running < this.#settings.concurrency &&
      this.#slicer?.allow() !== false;
  }

  onItem(item: T): void {
    if (isThenable(item) && !this.#settings.rawItems) {
      this.#pool.startWhen(item, this.#pulled++);
    } else {
      this.#pool.start(item, this.#pulled++);
    }
  }

  defer(call: () => void): void {
    if (this.#slicer) this.#slicer.run(call);
    else call();
  }

  isPromise(item: T): boolean {
    return this.#settings.rawItems && typeof item !== "function";
  }

  onEnd(): void {
    this.#phase = "stopped";
    this.advance();
  }

  onError(error: unknown): void {
    this.#stop(this.#pulled, { error });
  }

  onResult(value: R, index: number, item: T): void {
    let answered;
    try {
      answered = this.#collector.onResult(value, index, item);
      this.#report();
    } catch (error) {
      return this.#stop(index, { error });
    }
    if (answered) this.#stop(index, undefined);
    else this.advance();
  }

  onFailure(error: unknown, index: number): void {
    try {
      if (!this.#collector.onFailure) throw error;
      this.#collector.onFailure(error, index);
      this.#report();
    } catch (error) {
      return this.#stop(index, { error });
    }
    this.advance();
  }

  onDropped(): void {
    this.advance();
  }

  onAbort(reason: unknown): void {
    // If a failure has begun a drain, the call still rejects with that failure.
    if (!(this.#settings.drain && this.#failure && this.#pool.wanted === 0)) {
      this.#failure = { error: reason };
    }
    this.#phase = "aborted";
    this.#pool.abortFrom(0);
    this.#reader.close();
    this.advance();
  }

  #report(): void {
    const { onProgress, total } = this.#settings;
    onProgress?.({ completed: ++this.#completed, total });
  }

  /** The call at `index` has failed, or has given the answer. */
  #stop(index: number, failure: { error: unknown } | undefined): void {
    if (this.#phase === "aborted" || this.#phase === "settled") return;
    this.#phase = "stopped";
    this.#failure = failure;
    this.#pool.abortFrom(this.#settings.ordered ? index : 0);
    const closing = this.#reader.close();
    if (closing) {
      this.#closing = true;
      closing.catch((error) => this.#closeFailure = { error }).then(() => {
        this.#closing = false;
        this.advance();
      });
    }
    this.advance();
  }
}
