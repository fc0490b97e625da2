import { checkLimit, invalid } from "../_internal/check.ts";
import { StreamController } from "../_internal/stream_controller.ts";
import { noop } from "../_internal/promise.ts";
import { scopeOf } from "../_internal/scope.ts";
import { LimitExceededError } from "../async/limit_exceeded_error.ts";
import type { AbortOptions } from "../async/types.ts";

/** The part of an event emitter, such as Node's, that {@linkcode fromEvent} uses. */
export interface EventEmitterLike {
  /** Adds a listener. */
  on(type: string | symbol, listener: (value: unknown) => void): unknown;
  /** Removes a listener. */
  off(type: string | symbol, listener: (value: unknown) => void): unknown;
}

/** Options for {@linkcode fromEvent}. */
export interface FromEventOptions extends AbortOptions {
  /**
   * Events cannot be held back. With more than this unread, the stream stops
   * listening, and fails with a `LimitExceededError` after the buffered ones.
   *
   * @default {10000}
   */
  maxBuffered?: number;
}

/**
 * Yields the events of an `EventTarget`. It listens from this call until the
 * consumer leaves.
 *
 * A cancelled stream rejects at once with the signal's reason, and stops listening.
 *
 * @example
 * ```ts
 * import { fromEvent } from "@weft/async/from-event";
 * import { assertEquals } from "@std/assert";
 *
 * const target = new EventTarget();
 * const pings = fromEvent(target, "ping");
 * target.dispatchEvent(new Event("ping"));
 * for await (const event of pings) {
 *   assertEquals(event.type, "ping");
 *   break;
 * }
 * ```
 */
export function fromEvent<E extends Event = Event>(
  target: EventTarget,
  type: string,
  options?: FromEventOptions,
): AsyncIterableIterator<E>;
/**
 * Yields the first argument of each event of an emitter. Its `"error"` event fails
 * the stream, after the buffered events. A target that also has
 * `addEventListener` is read as an `EventTarget`.
 *
 * A cancelled stream rejects at once with the signal's reason, and stops listening.
 *
 * @example
 * ```ts
 * import { EventEmitter } from "node:events";
 * import { fromEvent } from "@weft/async/from-event";
 * import { assertEquals } from "@std/assert";
 *
 * const emitter = new EventEmitter();
 * const lines = fromEvent<string>(emitter, "line");
 * emitter.emit("line", "hello");
 * for await (const line of lines) {
 *   assertEquals(line, "hello");
 *   break;
 * }
 * ```
 */
export function fromEvent<T = unknown>(
  target: EventEmitterLike,
  type: string | symbol,
  options?: FromEventOptions,
): AsyncIterableIterator<T>;
export function fromEvent(
  target: EventTarget | EventEmitterLike,
  type: string | symbol,
  options: FromEventOptions = {},
): AsyncIterableIterator<unknown> {
  const isTarget =
    typeof (target as EventTarget)?.addEventListener === "function";
  const emitter = target as EventEmitterLike;
  if (!isTarget && (typeof emitter?.on !== "function" || !emitter.off)) {
    throw invalid("target", "an EventTarget or an event emitter", target);
  }
  if (typeof type !== "string" && (isTarget || typeof type !== "symbol")) {
    throw invalid("type", "the name of an event", type);
  }
  const parent = scopeOf(options);
  const { maxBuffered = 10_000 } = options;
  checkLimit("maxBuffered", maxBuffered);

  const onEvent = (event: unknown): void => {
    // An emitter still calls a listener that was removed during the same emit.
    if (!output.live) return;
    if (output.backlog < maxBuffered) return output.push(event);
    const message =
      `More events are unread than "maxBuffered" (${maxBuffered})`;
    output.fail(new LimitExceededError(message, maxBuffered));
  };
  const onError = (error: unknown): void => output.fail(error);
  const listen = (on: boolean): void => {
    if (isTarget) {
      const method = on ? "addEventListener" : "removeEventListener";
      (target as EventTarget)[method](type as string, onEvent);
    } else {
      emitter[on ? "on" : "off"](type, onEvent);
      if (type !== "error") emitter[on ? "on" : "off"]("error", onError);
    }
  };
  const output: StreamController<unknown> = new StreamController(parent, {
    pull: noop,
    stop: () => listen(false),
  });
  if (output.open()) listen(true);
  return output.iterator;
}
