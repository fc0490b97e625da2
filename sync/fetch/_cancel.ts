import {
  closeNodeStream,
  silenceNodeStream,
} from "../../_internal/node_stream.ts";
import { silence } from "../../_internal/promise.ts";

/** Cancels a web stream, destroys a Node stream, or ends a generator. Never throws. */
export function cancelBody(body: unknown, reason?: unknown): void {
  const stream = Object(body);
  try {
    if (stream.getReader) silence(stream.cancel(reason));
    else if (!stream.pipe) silence(stream.return?.());
    else {
      silenceNodeStream(stream);
      closeNodeStream(stream, false);
    }
  } catch {
    // Nobody is left to tell.
  }
}

/** Frees the connection of a response that nobody will read. */
export function discardResponse(
  response: Response | undefined,
  controller: AbortController,
): void {
  const body = response?.body;
  cancelBody(body);
  // The Node stream of node-fetch does not pass its end on to the socket.
  if (body && !body.getReader) controller.abort();
}
