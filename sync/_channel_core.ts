import { leaseWaiters } from "../_internal/leased_waiters.ts";
import { Queue } from "../_internal/queue.ts";
import { WaitList } from "../_internal/wait_list.ts";

/**
 * Says that a channel is closed. From a `send`, it carries the unsent `value`.
 *
 * @example
 * ```ts
 * import { Channel, ChannelClosedError } from "@weft/async/channel";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const channel = new Channel<string>();
 * channel.close();
 * const error = await assertRejects(() => channel.send("late"), ChannelClosedError);
 * assertEquals(error.value, "late");
 * ```
 */
export class ChannelClosedError extends Error {
  /** The value that was not sent. Only the error of a `send` has it. */
  declare readonly value?: unknown;

  /** Makes the error, with the unsent value if there is one. */
  constructor(message: string, ...unsent: [value: unknown] | []) {
    super(message);
    this.name = "ChannelClosedError";
    if (unsent.length === 0) return;
    Object.defineProperty(this, "value", {
      value: unsent[0],
      enumerable: true,
    });
  }
}

/** The error of a send that finds its channel closed. */
export function unsent(value: unknown): ChannelClosedError {
  return new ChannelClosedError("Cannot send: the channel is closed", value);
}

/** What {@linkcode ChannelCore.take} gives when there is no value. */
export const NOTHING: unique symbol = Symbol("nothing");

/** The core inside each `Channel`, for `select`. */
export const channelCores: WeakMap<object, ChannelCore<unknown>> =
  new WeakMap();

/**
 * The state of a channel. A value moves in the same step in which its waiter is
 * served, so there is no moment at which a cancellation could lose it.
 */
export class ChannelCore<T> {
  readonly capacity: number;
  readonly buffer: Queue<T> = new Queue();
  /** Both lists are rejected when the channel closes. */
  readonly senders: WaitList<void, T> = leaseWaiters(
    new WaitList(),
    undefined,
    this,
  );
  readonly receivers: WaitList<T> = leaseWaiters(
    new WaitList(),
    (value) => this.putBack(value),
    this,
  );
  /** Set by the close: what receivers reject with, and whether the user gave it. */
  closure: { reason: unknown; given: boolean } | undefined;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** Hands over or buffers `value`, if that needs no wait. */
  offer(value: T): boolean {
    if (this.closure !== undefined) return false;
    const receiver = this.receivers.peek();
    if (receiver !== undefined) receiver.resolve(value);
    else if (this.buffer.size < this.capacity) this.buffer.push(value);
    else return false;
    return true;
  }

  /** Takes the oldest value, if that needs no wait. */
  take(): T | typeof NOTHING {
    const sender = this.senders.peek();
    // Values that were put back can fill the buffer past its capacity.
    if (sender !== undefined && this.buffer.size <= this.capacity) {
      this.buffer.push(sender.data);
      sender.resolve();
    }
    return this.buffer.size > 0 ? this.buffer.shift() : NOTHING;
  }

  /**
   * Makes a value that was taken, and not used, the next one again. Its sender
   * has been told that it is sent, so a full or closed channel takes it too.
   */
  putBack(value: T): void {
    const receiver = this.receivers.peek();
    if (receiver !== undefined) receiver.resolve(value);
    else this.buffer.unshift(value);
  }

  close(given: boolean, reason: unknown): void {
    if (this.closure !== undefined) return;
    if (!given) {
      reason = new ChannelClosedError("Cannot receive: the channel is closed");
    }
    this.closure = { reason, given };
    for (let sender; (sender = this.senders.peek());) {
      sender.reject(unsent(sender.data));
    }
    this.receivers.rejectAll(reason);
  }
}
