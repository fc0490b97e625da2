// The option `buffer`: reading the start of a body, and giving a response that has
// the whole body still. Reading a clone would keep the real response, but on Node 20
// the abort of a response that has been cloned is an unhandled rejection.

import { builtin } from "../../_internal/builtin.ts";
import { silenceNodeStream } from "../../_internal/node_stream.ts";
import { Timer } from "../../_internal/timer.ts";
import { bodyTimedOut } from "./_body_watch.ts";
import { type NodeBody, nodeBodyOf } from "./_node_body.ts";
import { Relay } from "./_relay.ts";

/** How much of a body to read, and the `bodyTimeout`. */
export interface BufferSettings {
  readonly buffer: number;
  readonly bodyTimeout: number;
}

type Next = () => Promise<{ done?: boolean; value?: Uint8Array | undefined }>;
type ReadStart = (next: Next) => Promise<Uint8Array[]>;

/** What a constructor does not take, or may refuse although a server can send it. */
const COPIED = [
  "url",
  "redirected",
  "type",
  "headers",
  "status",
  "statusText",
  "ok",
] as const;

/** Gives `copy`, and its clones, the fields of `original`. */
function imitate(copy: Response, original: Response): Response {
  for (const name of COPIED) {
    Object.defineProperty(copy, name, { value: original[name] });
  }
  const clone = () =>
    imitate(Object.getPrototypeOf(copy).clone.call(copy), original);
  return Object.defineProperty(copy, "clone", { value: clone });
}

async function bufferWebBody(
  response: Response,
  readStart: ReadStart,
  signal: AbortSignal,
): Promise<Response> {
  const relay = new Relay(response.body!);
  // A source that has been read to its end no longer hears of an abort.
  signal.addEventListener("abort", () => relay.fail(signal.reason));
  await relay.prefill((reader) => readStart(() => reader.read()));
  // A runtime that is handed the copy, as to serve it, goes by these.
  const { status, statusText, headers } = response;
  return new Response(relay.stream, {
    status: status >= 200 && status <= 599 ? status : 500,
    statusText: /^[ -~]*$/.test(statusText) ? statusText : "",
    headers,
  });
}

async function bufferNodeBody(
  response: Response,
  body: NodeBody,
  readStart: ReadStart,
  signal: AbortSignal,
): Promise<Response> {
  type Streams = { Readable: { from(chunks: object, how: object): NodeBody } };
  const streams = builtin<Streams>("node:stream");
  if (!streams) return response;
  const iterator = body[Symbol.asyncIterator]();
  const next = () => iterator.next();
  const start = (await readStart(next)).reverse();
  const rest = streams.Readable.from({
    [Symbol.asyncIterator]: () => ({
      next: async () => start.length ? { value: start.pop() } : await next(),
    }),
  }, { objectMode: false });
  silenceNodeStream(rest);
  body.on("error", (error) => rest.destroy(error));
  rest.on("close", () => body.destroy());
  signal.addEventListener("abort", () => rest.destroy(signal.reason));
  return Reflect.construct(response.constructor, [rest, response]);
}

/**
 * Waits for `buffer` bytes of the body, or all of it, and gives a copy of the
 * response. If `controller` aborts, or the body fails, the request is over.
 */
export async function buffered(
  response: Response,
  { buffer, bodyTimeout }: BufferSettings,
  controller: AbortController,
): Promise<Response> {
  const { signal } = controller;
  const expire = () => controller.abort(bodyTimedOut(bodyTimeout));
  // The inner `fetch` may leave a read pending when it is aborted.
  let fail: (reason: unknown) => void;
  signal.addEventListener("abort", () => fail?.(signal.reason));
  const readStart: ReadStart = async (next) => {
    const chunks: Uint8Array[] = [];
    for (let left = buffer; left > 0;) {
      if (signal.aborted) throw signal.reason;
      const timer = bodyTimeout < Infinity
        ? new Timer(bodyTimeout, expire)
        : undefined;
      const read = await new Promise<Awaited<ReturnType<Next>>>(
        (resolve, reject) => {
          next().then(resolve, fail = reject);
        },
      ).finally(() => timer?.clear());
      if (read.done) break;
      chunks.push(read.value!);
      left -= read.value!.length;
    }
    return chunks;
  };
  const nodeBody = nodeBodyOf(response);
  if (!nodeBody && !response.body?.getReader) return response;
  try {
    const copy = nodeBody
      ? await bufferNodeBody(response, nodeBody, readStart, signal)
      : await bufferWebBody(response, readStart, signal);
    return copy === response ? copy : imitate(copy, response);
  } catch (error) {
    controller.abort(error);
    throw error;
  }
}
