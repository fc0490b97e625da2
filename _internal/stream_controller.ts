import { Job } from "./job.ts";
import { noop, silence } from "./promise.ts";
import { Queue } from "./queue.ts";
import { type PutBack, putBackAll, Receipt, takesReceipt } from "./receipt.ts";
import { type Observer, Scope } from "./scope.ts";
import { traceCaller } from "./stack.ts";
import { WaitList } from "./wait_list.ts";

/** Feeds a {@linkcode StreamController}. No method may throw. */
export interface Producer<T = never> {
  /**
   * Answers a `next()` at once, in place of `pull()`, if an item is at hand and
   * no call waits. For a producer that buffers its items itself.
   */
  take?(receipt?: Receipt): IteratorYieldResult<T> | undefined;
  /** The consumer has called `next()`: see the controller's `backlog`. */
  pull(): void;
  /**
   * Lets go of sources, timers and listeners. Runs once, however the stream
   * ends. The consumer waits for the promise, if any, unless it has aborted.
   */
  stop(): Promise<unknown> | undefined | void;
}

/** How a stream ends. */
interface Ending {
  failed: boolean;
  value: unknown;
}

/**
 * What a producer pushes items into, as with a `ReadableStream`. It keeps the
 * contract for the consumer: overlapping `next()` calls are served in order,
 * `return()` and an abort take effect at once, and buffered items come before a
 * failure.
 */
export class StreamController<T> implements Observer {
  /** What the user is given. */
  readonly iterator: AsyncGenerator<T> & AsyncDisposable = new Stream(this);
  /** Whether the producer may still push. */
  live = true;
  readonly #producer: Producer<T>;
  readonly #items = new Queue<T>();
  /** One entry for each of `#items`, from the first that came from a channel. */
  #putBacks: Queue<PutBack | undefined> | undefined;
  /** The `next()` calls that wait. */
  readonly #requests = new WaitList<IteratorResult<T>, Receipt | undefined>();
  /** The caller's scope. Cleared once an abort can change nothing. */
  #parent: Scope | undefined;
  #scope: Scope | undefined;
  #opened = false;
  /** The signal had aborted when the stream was made, so its source stays open. */
  readonly #abortedAtCreation: boolean;
  /** The error or return value. One `next()` gets it, and later ones just `done`. */
  #ending: Ending | undefined;
  /** The producer's clean-up, while the ending waits for it. */
  #closing: Promise<unknown> | undefined;

  constructor(parent: Scope | undefined, producer: Producer<T>) {
    this.#parent = parent;
    this.#producer = producer;
    this.#abortedAtCreation = parent?.aborted === true;
    takesReceipt.add(this.iterator);
  }

  /** Items that wait for the consumer or, below zero, calls that wait for one. */
  get backlog(): number {
    return this.#items.size - this.#requests.size;
  }

  /**
   * Starts to listen for an abort, and says whether the producer may run. The
   * first `next()` does this; a stream that starts at once calls it sooner.
   */
  open(): boolean {
    const parent = this.#parent;
    if (parent?.aborted) {
      this.onAbort(parent.reason);
    } else if (!this.#opened) {
      this.#opened = true;
      if (parent && this.live) this.#scope = new Scope(parent, this);
    }
    return this.live;
  }

  /** Hands over an item, or buffers it. Only while `live`. */
  push(value: T, putBack?: PutBack): void {
    const request = this.#requests.peek();
    if (request === undefined) {
      if (putBack) this.#putBacks ??= new Queue();
      this.#putBacks?.push(putBack);
      this.#items.push(value);
    } else {
      if (request.data) request.data.putBack = putBack;
      request.resolve({ value, done: false });
    }
  }

  /** Ends the stream after the buffered items. Does nothing unless `live`. */
  end(value?: unknown): void {
    this.#finish({ failed: false, value });
  }

  /** Fails the stream after the buffered items. Does nothing unless `live`. */
  fail(error: unknown): void {
    this.#finish({ failed: true, value: error });
  }

  next(receipt?: Receipt): Promise<IteratorResult<T>> {
    const step = this.open() && this.#producer.take?.(receipt);
    if (step) return Promise.resolve(step);
    const result = this.#items.size > 0
      ? Promise.resolve({ value: this.#shift(receipt), done: false as const })
      : this.#requests.wait(receipt);
    if (this.live) this.#producer.pull();
    else this.#deliverEnding();
    return result;
  }

  /** The consumer leaves. Settles when the producer has cleaned up. */
  leave(): Promise<unknown> {
    const parent = this.#parent;
    const closing = this.#closing;
    const live = this.#drop();
    this.#deliverEnding();
    const stopping = live ? this.#producer.stop() : closing;
    this.#putBackUnread();
    return new Promise((resolve, reject) => {
      if (stopping === undefined) return resolve(undefined);
      const job: Job<unknown> = new Job(
        parent,
        resolve,
        (error) => job.scope.aborted ? resolve(undefined) : reject(error),
      );
      job.start(stopping);
    });
  }

  onAbort(reason: unknown): void {
    const live = this.#drop();
    if (this.#requests.size > 0) this.#requests.rejectAll(reason);
    else this.#ending = { failed: true, value: reason };
    // Closing a source runs the user's code, which may call `next()`: the state
    // must be final by then.
    if (live && !this.#abortedAtCreation) silence(this.#producer.stop());
    this.#putBackUnread();
  }

  /** Takes the oldest buffered item. */
  #shift(receipt: Receipt | undefined): T {
    const putBacks = this.#putBacks;
    const putBack = putBacks?.size === this.#items.size
      ? putBacks.shift()
      : undefined;
    if (receipt) receipt.putBack = putBack;
    return this.#items.shift();
  }

  /** Call it after the producer has stopped, and so put back its newer items. */
  #putBackUnread(): void {
    const putBacks = this.#putBacks;
    this.#putBacks = undefined;
    if (putBacks) putBackAll(putBacks.drain());
  }

  /** Forgets all that the consumer has not taken. Says whether it was `live`. */
  #drop(): boolean {
    const live = this.live;
    this.live = false;
    this.#parent = this.#ending = this.#closing = undefined;
    this.#scope?.close();
    this.#items.clear();
    return live;
  }

  #finish(ending: Ending): void {
    if (!this.live) return;
    this.live = false;
    this.#ending = ending;
    const closing = this.#producer.stop();
    const closed = (): void => {
      this.#closing = undefined;
      // An idle stream keeps no listener: `next()` notices a later abort.
      this.#scope?.close();
      this.#deliverEnding();
    };
    silence(closing);
    // If the clean-up has aborted the stream, the consumer must not wait for it.
    if (!closing || this.#ending !== ending) return closed();
    // As in `for await`, a failed close is reported unless it would hide an error.
    this.#closing = closing.then(noop, (error) => {
      if (!ending.failed) Object.assign(ending, { failed: true, value: error });
    }).then(closed);
  }

  /** Gives the ending to the calls that wait. */
  #deliverEnding(): void {
    if (this.#closing) return;
    for (let request; (request = this.#requests.peek());) {
      const ending = this.#ending;
      this.#parent = this.#ending = undefined;
      if (!ending?.failed) {
        request.resolve({ value: ending?.value, done: true });
      } // Tracing takes a microtask, in which the calls behind would overtake this one.
      else if (request.next) request.reject(ending.value);
      else {
        request.remove();
        traceCaller(ending.value, request.onValue, request.onError);
      }
    }
  }
}

/** The consumer's side of a controller, which is all that users see. */
class Stream<T> implements AsyncGenerator<T> {
  readonly #controller: StreamController<T>;

  constructor(controller: StreamController<T>) {
    this.#controller = controller;
  }

  /** Keeps Vue from wrapping it in a proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "AsyncGenerator";
  }

  next(sent?: unknown): Promise<IteratorResult<T>> {
    return this.#controller.next(sent instanceof Receipt ? sent : undefined);
  }

  async return(value?: unknown): Promise<IteratorResult<T>> {
    silence(value);
    await this.#controller.leave();
    return { value: await value, done: true };
  }

  async throw(error: unknown): Promise<IteratorResult<T>> {
    await this.#controller.leave().catch(noop);
    throw error;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#controller.leave();
  }
}
