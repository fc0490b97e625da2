// An ill-behaved HTTP server on raw sockets. The path of a request says how it is
// to be answered, so that two clients can be given the same treatment.
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createServer } from "node:net";

const TEXT = '{"name":"café"}';
const JSON_TYPE = "content-type: application/json";
const CHUNKED = "transfer-encoding: chunked";

const head = (status, ...headers) =>
  Buffer.from(
    [`HTTP/1.1 ${status}`, ...headers, "", ""].join("\r\n"),
    "latin1",
  );
const chunk = (text) =>
  `${Buffer.byteLength(text).toString(16)}\r\n${text}\r\n`;

function whole(socket, status, body = TEXT, ...headers) {
  const length = `content-length: ${Buffer.byteLength(body)}`;
  socket.write(
    head(status, length, JSON_TYPE, "connection: close", ...headers),
  );
  socket.end(body);
}

function start(socket, status) {
  socket.write(head(status, CHUNKED, JSON_TYPE));
  socket.write(chunk('"first'));
}

const redirect = (status, to) => (socket) =>
  whole(socket, `${status} Moved`, "", `location: ${to}`);

/** Bodies that begin and then wait: for `finish()`, `reset()` or the client. */
const HELD = {
  held: (socket) => start(socket, "200 OK"),
  held503: (socket) => start(socket, "503 Busy"),
};

export const ANSWERS = {
  ...HELD,
  ok: (socket) => whole(socket, "200 OK"),
  large: (socket) => whole(socket, "200 OK", `"${"x".repeat(300_000)}"`),
  empty: (socket) => whole(socket, "200 OK", ""),
  noContent: (socket) => socket.end(head("204 None", "connection: close")),
  latin1: (socket) => whole(socket, "201 Créé"),
  odd: (socket) => whole(socket, "999 Denied"),
  missing: (socket) => whole(socket, "404 Missing"),
  broken: (socket) => whole(socket, "500 Broken"),
  throttled: (socket) => whole(socket, "429 Slow", TEXT, "retry-after: 0"),
  seeOther: redirect(303, "/ok"),
  temporary: redirect(307, "/ok"),
  loop: redirect(302, "/loop"),
  toFtp: redirect(302, "ftp://127.0.0.1/"),
  hangUp: (socket) => socket.destroy(),
  garbage: (socket) => socket.end("hello\r\n\r\n"),
  silent: () => {},
};

export const isHeld = (answer) => answer in HELD;

/** Gives the request once it has come whole. */
function parse(text) {
  const end = text.indexOf("\r\n\r\n");
  if (end < 0) return undefined;
  const [line, ...lines] = text.slice(0, end).split("\r\n");
  const [method, path] = line.split(" ");
  const headers = Object.fromEntries(
    lines.map((line) => /^(.*?): ?(.*)/.exec(line))
      .map(([, name, value]) => [name.toLowerCase(), value]),
  );
  const body = text.slice(end + 4);
  const isWhole = headers["transfer-encoding"]
    ? body.endsWith("0\r\n\r\n")
    : body.length >= Number(headers["content-length"] ?? 0);
  return isWhole ? { method, path, headers, body } : undefined;
}

/** Below the ports that the system hands out, so no other socket takes it meanwhile. */
const lowPort = () => 20_000 + Math.floor(Math.random() * 10_000);

/**
 * Serves each request with `answer(socket, request)`, by default that of its path.
 * A server that `restarts` gets a port that stays free while it is stopped.
 */
export async function rawServer(
  answer = (socket, { path }) => ANSWERS[/\w+/.exec(path)[0]](socket),
  { restarts = false } = {},
) {
  const seen = [];
  const sockets = new Set();
  /** The sockets with a request that has had no whole answer. */
  const busy = new Set();
  const server = createServer((socket) => {
    let text = "";
    sockets.add(socket);
    socket.on("error", () => {});
    socket.on("close", () => (sockets.delete(socket), busy.delete(socket)));
    socket.on("data", (data) => {
      const request = parse(text += data.toString("latin1"));
      if (!request) return;
      text = "";
      seen.push(request);
      busy.add(socket);
      answer(socket, request);
    });
  });
  const listen = (port) => once(server.listen(port, "127.0.0.1"), "listening");
  for (let tries = 1; !server.listening; tries++) {
    await listen(restarts ? lowPort() : 0).catch((error) => {
      if (error.code !== "EADDRINUSE" || tries === 10) throw error;
    });
  }
  const { port } = server.address();
  const reset = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: `http://127.0.0.1:${port}`,
    seen,
    busy,
    reset,
    /** Ends the bodies that are held. */
    finish: () => busy.forEach((s) => s.end(`${chunk(', last"')}0\r\n\r\n`)),
    /** Stops listening. Connections that are open stay so. */
    stop: () => void server.close(),
    start: () => server.listening || listen(port),
    async [Symbol.asyncDispose]() {
      const closed = new Promise((resolve) => server.close(resolve));
      reset();
      await closed;
    },
  };
}
