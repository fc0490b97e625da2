import { once } from "node:events";
import {
  createServer,
  type IncomingMessage,
  type ServerResponse,
} from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { flush } from "./time.ts";

/** Answers one request, whose body has been read. */
export type Handler = (
  response: ServerResponse,
  request: IncomingMessage,
) => unknown;

/** A server on a free port of this machine. */
export interface Loopback extends AsyncDisposable {
  readonly url: string;
  /** The requests so far. */
  readonly seen: { request: IncomingMessage; body: string }[];
}

/** Serves each request with the next handler, and the rest with the last. */
export async function serve(...handlers: Handler[]): Promise<Loopback> {
  const seen: Loopback["seen"] = [];
  const server = createServer(async (request, response) => {
    seen.push({ request, body: await text(request).catch(() => "cut off") });
    (handlers[seen.length - 1] ?? handlers.at(-1)!)(response, request);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    seen,
    async [Symbol.asyncDispose]() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
      // Node's `fetch` sets a keep-alive timer a turn after a response, and clears it
      // once it sees the socket close. That must not reach the next test's fake clock.
      for (let turn = 0; turn < 3; turn++) await flush();
    },
  };
}

/** The address of a server that has just closed, and so refuses connections. */
export async function closedUrl(): Promise<string> {
  await using server = await serve();
  return server.url;
}

/** A handler that gives a whole answer. An object is sent as JSON. */
export function reply(
  status: number,
  body: string | object = "",
  headers: Record<string, string> = {},
): Handler {
  const isText = typeof body === "string";
  const type = isText ? "text/plain" : "application/json";
  return (response) =>
    response.writeHead(status, { "content-type": type, ...headers })
      .end(isText ? body : JSON.stringify(body));
}

/** A handler that closes the connection without an answer. */
export const hangUp: Handler = (_, request) => request.socket.destroy();
