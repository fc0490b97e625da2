import { noop } from "../../_internal/promise.ts";
import type { BodyWatch } from "./_body_watch.ts";

const LOCKING_METHODS = ["getReader", "pipeTo", "pipeThrough", "tee"] as const;

/** Whether `stream` takes a BYOB reader, as a body does in most runtimes. */
function isByteStream(stream: ReadableStream): boolean {
  try {
    stream.getReader({ mode: "byob" }).releaseLock();
    return true;
  } catch {
    return false;
  }
}

/**
 * A stream that asks its source for a chunk only when it is itself asked for one.
 * It ends or fails when the source does, also while nobody asks.
 *
 * The source stays unlocked until the relay is used, so that a look at
 * `response.body` does not keep a runtime from reading the response itself.
 */
export class Relay {
  readonly stream: ReadableStream<Uint8Array>;
  readonly #source: ReadableStream<Uint8Array>;
  /** Is told of each read. */
  watch: BodyWatch | undefined;
  #controller!: ReadableByteStreamController;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  /** The chunks that come before the source's, last first. */
  #prefix: Uint8Array[] = [];
  #isPulling = false;
  #state: "open" | "sourceEnded" | "ended" = "open";

  constructor(source: ReadableStream<Uint8Array>, watch?: BodyWatch) {
    this.#source = source;
    this.watch = watch;
    const stream = this.stream = new ReadableStream({
      type: (isByteStream(source) ? "bytes" : undefined) as "bytes",
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#pull(),
      cancel: (reason) => this.#cancel(reason),
    }, { highWaterMark: 0 });
    // A reader or a pipe may never ask for a chunk, and must still hear of a failure.
    // A lock that is released at once was only a test, such as `isByteStream`.
    const openIfLocked = () => {
      if (stream.locked && this.#state === "open") this.#open();
    };
    for (const name of LOCKING_METHODS) {
      Object.defineProperty(stream, name, {
        configurable: true,
        writable: true,
        value(this: ReadableStream, ...args: unknown[]) {
          Promise.resolve().then(openIfLocked).catch(noop);
          return Reflect.apply(ReadableStream.prototype[name], this, args);
        },
      });
    }
  }

  /** Reads the source ahead, with `read`, which gives the chunks to relay first. */
  async prefill(
    read: (reader: ReadableStreamDefaultReader) => Promise<Uint8Array[]>,
  ): Promise<void> {
    this.#isPulling = true;
    this.#prefix = (await read(this.#open())).reverse();
    this.#isPulling = false;
    this.#closeIfDrained();
  }

  /** Fails the relay with `error`, and cancels the source. */
  fail(error: unknown): void {
    if (this.#state === "ended") return;
    this.#controller.error(error as Error);
    this.#cancel(error).catch(noop);
  }

  /** Hands back the source, which must be unread, and locks the relay for good. */
  detach(): void {
    this.#state = "ended";
    this.stream.getReader();
    this.#reader?.releaseLock();
  }

  #open(): ReadableStreamDefaultReader<Uint8Array> {
    if (this.#reader) return this.#reader;
    const reader = this.#reader = this.#source.getReader();
    reader.closed.then(() => {
      if (this.#state === "open") this.#state = "sourceEnded";
      this.#closeIfDrained();
    }, (error) => this.fail(error));
    return reader;
  }

  async #pull(): Promise<void> {
    this.#isPulling = true;
    this.watch?.onWait((error) => this.fail(error));
    try {
      const chunk = this.#prefix.pop() ?? await this.#open().read()
        .then(({ done, value }) => {
          if (done && this.#state === "open") this.#state = "sourceEnded";
          return value;
        });
      if (this.#state === "ended") return;
      this.watch?.onChunk();
      this.#isPulling = false;
      if (chunk !== undefined) {
        this.#controller.enqueue(chunk as Uint8Array<ArrayBuffer>);
      }
      this.#closeIfDrained();
    } catch (error) {
      this.fail(error);
    }
  }

  #closeIfDrained(): void {
    if (this.#state !== "sourceEnded") return;
    if (this.#isPulling || this.#prefix.length > 0) return;
    this.#end();
    try {
      this.#controller.close();
      this.#controller.byobRequest?.respond(0);
    } catch {
      // A BYOB read was left with part of an element, which has failed the stream.
    }
  }

  async #cancel(reason: unknown): Promise<void> {
    // The body ends now, though the cancellation may wait for a clone.
    this.#end();
    await this.#open().cancel(reason);
  }

  #end(): void {
    this.#state = "ended";
    this.#prefix = [];
    this.watch?.onEnd();
  }
}
