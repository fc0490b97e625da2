import { isByteStream, relay } from "./_relay.ts";

/** Gives `copy`, and its clones, what no constructor takes from `original`. */
function imitate(copy: Response, original: Response): Response {
  const clone = () =>
    imitate(Object.getPrototypeOf(copy).clone.call(copy), original);
  return Object.defineProperties(copy, {
    url: { value: original.url },
    redirected: { value: original.redirected },
    type: { value: original.type },
    headers: { value: original.headers },
    clone: { value: clone },
  });
}

/**
 * Reads `bytes` of the body, or all of it, and gives a response that has the whole
 * body still. Reading a clone would keep the real response, but on Node 20 the
 * abort of a response that has been cloned is an unhandled rejection.
 */
export async function buffered(
  response: Response,
  bytes: number,
): Promise<Response> {
  const { body } = response;
  if (!body?.getReader) return response;
  const isBytes = isByteStream(body);
  const reader = body.getReader();
  const reads: ReadableStreamReadResult<Uint8Array>[] = [];
  while (bytes > 0) {
    const read = await reader.read();
    reads.push(read);
    if (read.done) break;
    bytes -= read.value.length;
  }
  reads.reverse();
  const rest = relay({
    read: async () => reads.pop() ?? await reader.read(),
    cancel: (reason) => reader.cancel(reason),
  }, isBytes);
  return imitate(new Response(rest, response), response);
}
