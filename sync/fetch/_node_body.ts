// The body of a response from node-fetch or make-fetch-happen: a Node stream, or a
// Minipass, which is like one. It stays the caller's to read. A listener for
// `"data"` would start its flow, so its reads are seen through `emit` and `read`.

import { silenceNodeStream } from "../../_internal/node_stream.ts";
import type { BodyWatch } from "./_body_watch.ts";

/** The part of both kinds of stream that we use. */
export interface NodeBody extends AsyncIterable<Uint8Array> {
  readonly readableFlowing?: boolean | null;
  readonly flowing?: boolean;
  emit(event: string, ...args: unknown[]): boolean;
  on(event: string, listener: (error: Error) => void): unknown;
  read(size?: number): unknown;
  destroy(error?: unknown): unknown;
}

/** The body of `response`, if that is a Node stream. */
export function nodeBodyOf(response: Response): NodeBody | undefined {
  const body = Object(response.body);
  return body.pipe && body.emit && body.read ? body : undefined;
}

/** Has `watch` told of each read of `body`. `controller` aborts its request. */
export function watchNodeBody(
  body: NodeBody,
  watch: BodyWatch,
  controller: AbortController,
): void {
  const { emit, read } = body;
  const wait = () =>
    watch.onWait((error) => {
      // Not before the error is out, or node-fetch would put an `AbortError` first.
      body.on("error", () => controller.abort(error));
      body.destroy(error);
    });
  silenceNodeStream(body);
  Object.assign(body, {
    emit(event: string, ...args: unknown[]): boolean {
      if (/^(end|close|error)$/.test(String(event))) watch.onEnd();
      else if (event === "data" || event === "pause") watch.onChunk();
      const heard = emit.call(body, event, ...args);
      // After the listeners, which may have paused the stream.
      const isFlowing = body.readableFlowing ?? body.flowing;
      if (isFlowing && (event === "data" || event === "resume")) wait();
      return heard;
    },
    read(size?: number): unknown {
      // A size of 0 is the stream's own way to fill its buffer.
      if (size !== 0) wait();
      return read.call(body, size);
    },
  });
}
