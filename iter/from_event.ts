import { checkLimit, invalid } from "../_internal/check.ts";
import { lease, requestEnded, type RequestLease } from "../_internal/lease.ts";
import { untraced } from "../_internal/stack.ts";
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
  /** The event that ends the stream, after the buffered ones, such as `"close"`. */
  end?: string | symbol;
}

/**
 * Yields the events of an `EventTarget`. It listens from this call until the
 * consumer leaves, or the event `end` comes.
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
): AsyncIterableIterator<E> & AsyncDisposable;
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
): AsyncIterableIterator<T> & AsyncDisposable;
export function fromEvent(
  target: EventTarget | EventEmitterLike,
  type: string | symbol,
  options: FromEventOptions = {},
): AsyncIterableIterator<unknown> & AsyncDisposable {
  const isTarget =
    typeof (target as EventTarget)?.addEventListener === "function";
  const emitter = target as EventEmitterLike;
  if (!isTarget && (typeof emitter?.on !== "function" || !emitter.off)) {
    throw invalid("target", "an EventTarget or an event emitter", target);
  }
  const checkEvent = (name: string, event: unknown): void => {
    if (typeof event === "string" || !isTarget && typeof event === "symbol") {
      return;
    }
    throw invalid(name, "the name of an event", event);
  };
  checkEvent("type", type);
  const parent = scopeOf(options);
  const { maxBuffered = 10_000, end } = options;
  checkLimit("maxBuffered", maxBuffered);
  if (end !== undefined) checkEvent("end", end);

  const onEvent = (event: unknown): void => {
    // An emitter still calls a listener that was removed during the same emit.
    if (!output.live) return;
    if (output.backlog < maxBuffered) return output.push(event);
    const message =
      `More events are unread than "maxBuffered" (${maxBuffered})`;
    output.fail(untraced(new LimitExceededError(message, maxBuffered)));
  };
  const listeners: [string | symbol, (event: unknown) => void][] = [[
    type,
    onEvent,
  ]];
  if (end !== undefined) listeners.push([end, () => output.end()]);
  if (!isTarget && type !== "error") {
    listeners.push(["error", (error) => output.fail(error)]);
  }
  const listen = (on: boolean): void => {
    for (const [event, listener] of listeners) {
      if (isTarget) {
        const method = on ? "addEventListener" : "removeEventListener";
        (target as EventTarget)[method](event as string, listener);
      } else emitter[on ? "on" : "off"](event, listener);
    }
  };
  let release: RequestLease | undefined;
  const output: StreamController<unknown> = new StreamController(parent, {
    pull: noop,
    stop(): void {
      release?.();
      listen(false);
    },
  });
  if (output.open()) {
    // On workerd, the events may come from other requests.
    release = lease([target], () => output.onAbort(requestEnded()));
    listen(true);
  }
  return output.iterator;
}
