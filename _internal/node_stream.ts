// What a Node stream needs beyond being an async iterable.

import { noop } from "./promise.ts";

/** The part of Node's `Readable` and `IncomingMessage` that we use. */
interface NodeStream {
  pipe?: unknown;
  method?: unknown;
  httpVersion?: unknown;
  on?(event: string, listener: () => void): unknown;
  off?(event: string, listener: () => void): unknown;
  destroy?(): unknown;
  resume?(): unknown;
  iterator?(options: { destroyOnReturn: boolean }): AsyncIterator<never>;
}

/**
 * Keeps an `"error"` event of a Node stream from ending the process. Its iterator
 * listens only from the first read, but a file can fail to open before that, or
 * after the stream was closed. A read still throws the error.
 */
export function silenceNodeStream(source: unknown): void {
  const stream = source as NodeStream | undefined;
  if (!stream?.pipe) return;
  // One listener, however often we are given the stream.
  stream.off?.("error", noop);
  stream.on?.("error", noop);
}

/** A response that a client receives has an `httpVersion` too, but no `method`. */
function isServerRequest(stream: NodeStream): unknown {
  return stream.httpVersion && stream.method;
}

/** For a server's request, gives an iterator that does not destroy it. */
export function openServerRequest(
  source: unknown,
): AsyncIterator<never> | undefined {
  const stream = source as NodeStream;
  if (!isServerRequest(stream)) return undefined;
  return stream.iterator?.({ destroyOnReturn: false });
}

/**
 * Does for a Node stream what closing its iterator does not. That iterator is a
 * generator, so it cleans up only if it `isSuspended` between two reads.
 */
export function closeNodeStream(source: unknown, isSuspended: boolean): void {
  const stream = source as NodeStream;
  if (!stream.pipe) return;
  if (isServerRequest(stream)) {
    // Destroying a request resets the socket that the response needs. Discard the
    // rest of the body instead, as Node does with one that nobody reads. The
    // listener makes the stream flow once a pending read has let go of it.
    stream.on?.("data", noop);
    stream.resume?.();
  } else if (!isSuspended) {
    stream.destroy?.();
  }
}
