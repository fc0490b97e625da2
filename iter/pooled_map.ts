import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkLimit,
} from "../_internal/check.ts";
import { untraced } from "../_internal/stack.ts";
import {
  type Producer,
  StreamController,
} from "../_internal/stream_controller.ts";
import { isThenable } from "../_internal/promise.ts";
import { checkSource, Reader, type Sink } from "../_internal/reader.ts";
import { type Scope, scopeOf } from "../_internal/scope.ts";
import type { AbortOptions, Source } from "../async/types.ts";
import { SKIP } from "./_collectors.ts";
import { type Call, Pool, type PoolSink } from "./_pool.ts";
import type { ItemCallback } from "./collection.ts";

/** Options for {@linkcode pooledMap}. */
export interface PooledMapOptions extends AbortOptions {
  /**
   * With `false`, results come as they are ready, not in input order.
   *
   * @default {true}
   */
  ordered?: boolean;
  /**
   * How many items beyond `limit` may be pulled and not yet consumed. The
   * default is `4 * limit`.
   */
  buffer?: number;
}

/**
 * Calls `fn` for each item, at most `limit` at once, and yields the results. A slow
 * consumer holds the source back. Leaving the loop aborts the running calls and
 * closes the source.
 *
 * As in `@std/async`, it starts at once; and after a failure it pulls no more, lets
 * the running calls end, yields their results, and throws an `AggregateError` of
 * every failure, the source's included.
 *
 * A cancelled stream rejects at once with the signal's reason itself, aborts the
 * running calls and closes the source.
 *
 * @example
 * ```ts
 * import { pooledMap } from "@weft/async/pooled-map";
 * import { assertEquals } from "@std/assert";
 *
 * const doubled = [];
 * for await (const n of pooledMap(2, [1, 2, 3], (n) => Promise.resolve(n * 2))) {
 *   doubled.push(n);
 * }
 * assertEquals(doubled, [2, 4, 6]);
 * ```
 */
export function pooledMap<T, R>(
  limit: number,
  source: Source<T>,
  fn: ItemCallback<T, R | PromiseLike<R>>,
  options: PooledMapOptions = {},
): AsyncIterableIterator<R> & AsyncDisposable {
  checkSource("source", source);
  checkInteger("limit", limit);
  checkFunction("fn", fn);
  const parent = scopeOf(options);
  const { ordered = true, buffer = 4 * limit } = options;
  checkBoolean("ordered", ordered);
  checkLimit("buffer", buffer, 0);
  const items = source as Source<Awaited<T>>;
  return new PooledMapEngine(items, fn, limit, buffer, ordered, parent).start();
}

/** One run of `pooledMap`: it joins a reader to a pool, and orders the results. */
class PooledMapEngine<T, R> implements Sink<T>, PoolSink<T, R>, Producer {
  readonly #reader: Reader<T>;
  readonly #pool: Pool<T, R>;
  readonly #outlet: StreamController<R>;
  readonly #limit: number;
  readonly #window: number;
  /** If ordered: the outcomes that wait for one with a lower index. */
  readonly #early: Map<number, R | typeof SKIP> | undefined;
  readonly #failures: { index: number; error: unknown }[] = [];
  #pulled = 0;
  /** How many outcomes have left for the outlet. */
  #passed = 0;
  #reading = true;
  #closing: Promise<unknown> | undefined;
  /** Set while the consumer is too far behind. */
  #resume: (() => void) | undefined;

  constructor(
    source: Source<T>,
    call: Call<T, R>,
    limit: number,
    buffer: number,
    ordered: boolean,
    parent: Scope | undefined,
  ) {
    this.#reader = new Reader(source, this, false);
    this.#pool = new Pool<T, R>(call, this, parent);
    this.#outlet = new StreamController(parent, this);
    this.#limit = limit;
    this.#window = limit + buffer;
    if (ordered) this.#early = new Map();
  }

  start(): AsyncIterableIterator<R> & AsyncDisposable {
    if (this.#outlet.open()) this.#reader.pump();
    return this.#outlet.iterator;
  }

  wants(): boolean {
    if (this.#pool.running >= this.#limit) return false;
    const unread = Math.max(this.#outlet.backlog, 0);
    if (this.#pulled - this.#passed + unread < this.#window) return true;
    if (this.#resume === undefined) {
      // Going on from here, and not from inside `next()`, keeps the calls in the
      // async context of whoever made the stream.
      new Promise<void>((resume) => this.#resume = resume)
        .then(() => this.#reader.pump());
    }
    return false;
  }

  pull(): void {
    this.#resume?.();
    this.#resume = undefined;
  }

  stop(): Promise<unknown> | undefined {
    this.#pool.abortFrom(0);
    this.#pool.close();
    this.#early?.clear();
    return this.#closing ?? this.#reader.close();
  }

  onItem(item: T): void {
    if (isThenable(item)) this.#pool.startWhen(item, this.#pulled++);
    else this.#pool.start(item, this.#pulled++);
  }

  onEnd(): void {
    this.#reading = false;
    this.#advance();
  }

  onError(error: unknown): void {
    this.#failures.push({ index: this.#pulled, error });
    this.onEnd();
  }

  onResult(value: R | typeof SKIP, index: number): void {
    const early = this.#early;
    if (early !== undefined && index !== this.#passed) {
      early.set(index, value);
    } else {
      this.#pass(value);
      while (early?.size && early.has(this.#passed)) {
        const value = early.get(this.#passed)!;
        early.delete(this.#passed);
        this.#pass(value);
      }
    }
    this.#advance();
  }

  onFailure(error: unknown, index: number): void {
    this.#failures.push({ index, error });
    this.#reading = false;
    this.#closing ??= this.#reader.close();
    if (this.#outlet.live) this.onResult(SKIP, index);
  }

  #pass(value: R | typeof SKIP): void {
    this.#passed++;
    if (value !== SKIP) this.#outlet.push(value);
  }

  #advance(): void {
    if (this.#reading) return this.#reader.pump();
    if (this.#pool.running > 0) return;
    if (this.#failures.length === 0) return this.#outlet.end();
    const errors = this.#failures.sort((a, b) => a.index - b.index)
      .map(({ error }) => error);
    const [first] = errors;
    const detail = first instanceof Error
      ? `, the first with: ${first.message}`
      : "";
    const message = `Mapping stopped: ${errors.length} failed${detail}`;
    this.#outlet.fail(
      untraced(new AggregateError(errors, message)),
    );
  }
}
