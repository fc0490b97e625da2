import { checkLimit, checkOptions } from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { Receipt, takesReceipt } from "../_internal/receipt.ts";
import { Scope, scopeOf } from "../_internal/scope.ts";
import type { AbortOptions } from "../async/types.ts";
import { ChannelCore, channelCores, NOTHING, unsent } from "./_channel_core.ts";

export { ChannelClosedError } from "./_channel_core.ts";

/** Options for {@linkcode Channel}. */
export interface ChannelOptions {
  /**
   * How many values the channel holds, up to `Infinity`. With 0, a sender waits
   * until a receiver takes its value.
   *
   * @default {0}
   */
  capacity?: number;
}

/** Options for {@linkcode Channel.send}. */
export interface ChannelSendOptions extends AbortOptions {}

/** Options for {@linkcode Channel.receive}. */
export interface ChannelReceiveOptions extends AbortOptions {}

/** What {@linkcode Channel.tryReceive} found. */
export type ChannelReceiveResult<T> =
  | { state: "ok"; value: T }
  | { state: "empty" }
  | { state: "closed" };

// Shared, as in `@std/async`, so that polling allocates nothing.
const EMPTY = /* @__PURE__ */ Object.freeze({ state: "empty" as const });
const CLOSED = /* @__PURE__ */ Object.freeze({ state: "closed" as const });

/**
 * Passes values from any number of senders to any number of receivers, in
 * order. Each value reaches exactly one receiver.
 *
 * A cancelled call rejects with the signal's reason and moves no value. As in
 * `@std/async`, a call that need not wait succeeds even if its signal has aborted.
 *
 * @example
 * ```ts
 * import { Channel } from "@weft/async/channel";
 * import { assertEquals } from "@std/assert";
 *
 * const channel = new Channel<number>({ capacity: 2 });
 * await channel.send(1);
 * await channel.send(2);
 * channel.close();
 *
 * const received = [];
 * for await (const value of channel) received.push(value);
 * assertEquals(received, [1, 2]);
 * ```
 */
export class Channel<T>
  implements AsyncIterable<T>, Disposable, AsyncDisposable {
  readonly #core: ChannelCore<T>;

  /** Makes an open, empty channel. */
  constructor(options: ChannelOptions = {}) {
    checkOptions(options);
    const { capacity = 0 } = options;
    checkLimit("capacity", capacity, 0);
    this.#core = new ChannelCore(capacity);
    channelCores.set(this, this.#core as ChannelCore<unknown>);
  }

  /** Whether the channel has been closed. It may still hold values. */
  get closed(): boolean {
    return this.#core.closure !== undefined;
  }

  /**
   * How many values the channel holds. That can be more than its capacity, after
   * a stream that was aborted or left has put back what it had not delivered.
   */
  get size(): number {
    return this.#core.buffer.size;
  }

  /** How many values the channel can hold. */
  get capacity(): number {
    return this.#core.capacity;
  }

  /**
   * Waits until `value` is buffered or received. Rejects with a
   * {@linkcode ChannelClosedError} if the channel closes first. A cancelled call
   * has sent nothing.
   */
  send(value: T, options?: ChannelSendOptions): Promise<void> {
    try {
      const parent = scopeOf(options);
      if (this.#core.offer(value)) return Promise.resolve();
      if (this.closed) throw unsent(value);
      return this.#core.senders.wait(value, parent);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Waits for a value. Once the channel is closed and empty, rejects with the
   * reason of the close or a {@linkcode ChannelClosedError}. A cancelled call has
   * taken nothing.
   */
  receive(options?: ChannelReceiveOptions): Promise<T> {
    try {
      return receive(this.#core, scopeOf(options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Sends `value` if that needs no wait, and says whether it did. */
  trySend(value: T): boolean {
    return this.#core.offer(value);
  }

  /** Receives a value if that needs no wait. */
  tryReceive(): ChannelReceiveResult<T> {
    const value = this.#core.take();
    if (value !== NOTHING) return { state: "ok", value };
    return this.closed ? CLOSED : EMPTY;
  }

  /**
   * Closes the channel. Senders reject, those who wait too. Receivers get the
   * buffered values first. A second close does nothing.
   */
  close(): void;
  /** Closes the channel, and fails its receivers and iterators with `reason`. */
  close(reason: unknown): void;
  close(...args: [reason?: unknown]): void {
    this.#core.close(args.length > 0, args[0]);
  }

  /**
   * Receives until the channel is closed and empty. Leaving the loop, even
   * during a `next()`, takes no value and leaves the channel open.
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return iterate(this.#core);
  }

  /**
   * Makes a stream that is one more receiver. Cancelling it closes the channel,
   * with the reason if there is one.
   */
  toReadableStream(): ReadableStream<T> {
    const values = this[Symbol.asyncIterator]();
    const receipt = new Receipt();
    let cancelled = false;
    return new ReadableStream<T>({
      async pull(controller): Promise<void> {
        const step = await values.next(receipt);
        if (cancelled) return;
        receipt.take();
        if (step.done) controller.close();
        else controller.enqueue(step.value);
      },
      cancel: (reason) => {
        cancelled = true;
        this.#core.close(reason !== undefined, reason);
        receipt.take()?.();
      },
    });
  }

  /** Closes the channel at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Closes the channel at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return Promise.resolve(this.close());
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Channel";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { size, capacity, closed } = this;
    return printed(this, { size, capacity, closed }, args);
  }
}

function receive<T>(
  core: ChannelCore<T>,
  parent: Scope | undefined,
): Promise<T> {
  const value = core.take();
  if (value !== NOTHING) return Promise.resolve(value);
  if (core.closure) return Promise.reject(core.closure.reason);
  return core.receivers.wait(undefined, parent);
}

/** As `receive`, and fills in `receipt` in the step in which the value moves. */
function receiveWithReceipt<T>(
  core: ChannelCore<T>,
  parent: Scope,
  receipt: Receipt,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const onValue = (value: T): void => {
      receipt.putBack = core.putBack.bind(core, value);
      resolve(value);
    };
    const value = core.take();
    if (value !== NOTHING) onValue(value);
    else if (core.closure) reject(core.closure.reason);
    else core.receivers.add(undefined, parent, onValue, reject);
  });
}

/** Not a generator, whose `return()` would wait for, and lose, the next value. */
function iterate<T>(core: ChannelCore<T>): AsyncIterableIterator<T> {
  /** Aborts when the iteration is over, which cancels the `next()` calls that wait. */
  const scope = new Scope();
  const onValue = (value: T): IteratorResult<T> => ({ value, done: false });
  const onError = (error: unknown): IteratorResult<T> => {
    const { closure } = core;
    const ended = scope.aborted ||
      (closure?.given === false && error === closure.reason);
    scope.abort(undefined);
    if (ended) return { value: undefined, done: true };
    throw error;
  };
  const iterator: AsyncIterableIterator<T> = {
    next(sent?: unknown): Promise<IteratorResult<T>> {
      const value = scope.aborted
        ? Promise.reject()
        : sent instanceof Receipt
        ? receiveWithReceipt(core, scope, sent)
        : receive(core, scope);
      return value.then(onValue, onError);
    },
    async return(value): Promise<IteratorResult<T>> {
      scope.abort(undefined);
      return { value: await value, done: true };
    },
    [Symbol.asyncIterator](): AsyncIterableIterator<T> {
      return this;
    },
  };
  takesReceipt.add(iterator);
  return iterator;
}
