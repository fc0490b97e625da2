import { Timer } from "../../_internal/timer.ts";
import { DeadlineError } from "../../async/deadline.ts";

/** Is told of the reads of a response and of its clones. */
export interface ReadObserver {
  /** Why the caller has aborted the request, if it has. */
  readonly abortReason: unknown;
  /** There is one more body: the response's own, or a clone's. */
  onOpen(): void;
  onReadStart(): void;
  onReadEnd(): void;
  /** A body has ended, and with it its read, if it `wasReading`. */
  onClose(wasReading: boolean): void;
}

/** The error of a body whose next chunk has not come in `ms`. */
export function bodyTimedOut(ms: number): DeadlineError {
  return new DeadlineError(`The body sent nothing for ${ms} ms`);
}

/**
 * The state of one body: idle, waiting for a chunk, or ended. Whatever sees the
 * reads reports them here, and may report the same thing twice.
 */
export class BodyWatch {
  /** The `bodyTimeout`. */
  timeout: number;
  readonly #observer: ReadObserver;
  /** The watch that this one has replaced. See {@linkcode BodyWatch.takeOver}. */
  #inner: BodyWatch | undefined;
  #state: "idle" | "waiting" | "ended" = "idle";
  #timer: Timer | undefined;
  #timedOut: Error | undefined;

  constructor(observer: ReadObserver, timeout: number) {
    this.#observer = observer;
    this.timeout = timeout;
    observer.onOpen();
  }

  /** The timeout or the abort that has stopped the body, if one has. */
  get stopReason(): unknown {
    return this.#timedOut ?? this.#observer.abortReason;
  }

  /** The watch of a clone's body. */
  clone(): BodyWatch {
    const clone = new BodyWatch(this.#observer, this.timeout);
    clone.#inner = this.#inner?.clone();
    return clone;
  }

  /**
   * Replaces the watch of a `createFetch` that this one sends through. That one
   * holds no slot for the body any more, but keeps its abort and its timeout.
   */
  takeOver(inner: BodyWatch): void {
    this.#inner = inner;
    this.timeout = Math.min(this.timeout, inner.timeout);
  }

  /** A reader waits. If no chunk comes in time, the body is given to `fail`. */
  onWait(fail?: (error: Error) => void): void {
    if (this.#state !== "idle") return;
    this.#state = "waiting";
    const { timeout } = this;
    if (fail && timeout < Infinity) {
      this.#timer = new Timer(
        timeout,
        () => fail(this.#timedOut = bodyTimedOut(timeout)),
      );
    }
    this.#observer.onReadStart();
  }

  /** The reader has its chunk, or has stopped asking. */
  onChunk(): void {
    if (this.#state !== "waiting") return;
    this.#state = "idle";
    this.#timer?.clear();
    this.#observer.onReadEnd();
  }

  /** The body has ended, failed or been cancelled. */
  onEnd(): void {
    if (this.#state === "ended") return;
    const wasWaiting = this.#state === "waiting";
    this.#state = "ended";
    this.#timer?.clear();
    this.#observer.onClose(wasWaiting);
    this.#inner?.onEnd();
  }
}
