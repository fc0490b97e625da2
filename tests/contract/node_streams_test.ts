// What reading a Node stream must not do to the process, or to a server's socket.

import { once } from "node:events";
import { createReadStream } from "node:fs";
import { createServer, get } from "node:http";
import { connect } from "node:net";
import { Readable } from "node:stream";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { chunk, collectBytes, deadline, merge } from "../../mod.ts";
import { drain } from "../support/sources.ts";
import { flush } from "../support/time.ts";
import { READERS, STREAMS } from "./table.ts";

const missing = () => createReadStream("no such file");
/** `once` would listen for the error, which these tests leave to the library. */
const closed = (stream) => new Promise((done) => stream.on("close", done));

/** Every export that takes a source, as a call that reads it to its end. */
const CONSUMERS = [
  ...Object.entries(READERS),
  ...Object.entries(STREAMS).map(([name, { make }]) => [
    name,
    async (source, options) => {
      for await (const _ of make(source, options));
    },
  ]),
];

Deno.test("a Node stream that fails after it was left does not end the process", async () => {
  for (const { make } of Object.values(STREAMS)) {
    const file = missing();
    const over = closed(file);
    await make(file, new AbortController()).return();
    await over;
  }
});

Deno.test("a Node stream that fails before the first read fails that read", async () => {
  for (const { make, unwrap = (error) => error } of Object.values(STREAMS)) {
    const file = missing();
    const stream = make(file, new AbortController());
    await closed(file);
    assertEquals(unwrap((await drain(stream)).error).code, "ENOENT");
  }
});

Deno.test("a Node stream given to a call that is refused does not end the process", async () => {
  for (const [name, consume] of CONSUMERS) {
    // A mux refuses a bad signal before it has been given a source.
    const bad = name.startsWith("Mux") ? [] : ["no signal"];
    for (const signal of [AbortSignal.abort(), ...bad]) {
      const file = missing();
      await Promise.allSettled([consume(file, { signal }), closed(file)]);
    }
  }
  const file = missing();
  assertThrows(() => merge([4, file]), TypeError);
  await closed(file);
});

Deno.test("a Node stream gets one error listener, however often it is given", () => {
  const stream = new Readable({ read() {} });
  for (let i = 0; i < 20; i++) chunk(stream, 1);
  assertEquals(stream.listenerCount("error"), 1);
});

/** Runs `use` with the port of a server on loopback. */
async function withServer(handler, use) {
  const sockets = new Set();
  const server = createServer(handler);
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    await use(server.address().port);
  } finally {
    for (const socket of sockets) socket.destroy();
    server.closeAllConnections();
    await new Promise((done) => server.close(done));
  }
}

/** Writes `text`, and gives the status of the answer, or "reset". */
function exchange(socket, text) {
  return new Promise((resolve) => {
    socket.once("data", (data) => resolve(String(data).split(" ")[1]));
    socket.on("error", () => {}).once("close", () => resolve("reset"));
    socket.write(text);
  });
}

const post = (length) =>
  `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`;

async function assertAnswers(status, handle, text, message) {
  await withServer(async (request, response) => {
    await handle(request).catch(() => {});
    await flush();
    response.writeHead(status, { "content-length": 0 }).end();
  }, async (port) => {
    const socket = connect(port, "127.0.0.1");
    const answer = await exchange(socket, text);
    socket.destroy();
    assertEquals(answer, `${status}`, message);
  });
}

Deno.test("a server can answer a request whose read has timed out", async () => {
  for (const [name, consume] of CONSUMERS) {
    const handle = (request) => deadline((c) => consume(request, c), 10);
    await assertAnswers(408, handle, post(100), name);
  }
});

Deno.test("a server can answer a request that it left unread", async () => {
  for (const [name, { make }] of Object.entries(STREAMS)) {
    const handle = (request) => make(request, new AbortController()).return();
    await assertAnswers(400, handle, `${post(100)}part`, name);
  }
});

Deno.test("a connection serves another request after a body that was given up", async () => {
  for (const status of ["408", "413"]) {
    await withServer((request, response) => {
      const read = (c) => collectBytes(request, { ...c, maxBytes: 10 });
      const answer = (code) =>
        response.writeHead(code, { "content-length": 0 }).end();
      if (request.method === "GET") return answer(200);
      deadline(read, status === "408" ? 10 : Infinity)
        .catch(() => answer(Number(status)));
    }, async (port) => {
      const socket = connect(port, "127.0.0.1");
      const body = "a".repeat(1_000_000);
      const sent = status === "408" ? 0 : 100;
      const answers = [
        await exchange(socket, post(body.length) + body.slice(0, sent)),
        await exchange(
          socket,
          `${body.slice(sent)}GET / HTTP/1.1\r\nHost: a\r\n\r\n`,
        ),
      ];
      socket.destroy();
      assertEquals(answers, [status, "200"]);
    });
  }
});

Deno.test("a response whose read has timed out is destroyed", async () => {
  await withServer((_, response) => response.write("part"), async (port) => {
    const request = get({ host: "127.0.0.1", port }).on("error", () => {});
    const [response] = await once(request, "response");
    await deadline((c) => collectBytes(response, c), 10).catch(() => {});
    assert(response.destroyed);
  });
});
