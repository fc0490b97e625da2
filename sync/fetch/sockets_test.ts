// What createFetch assumes of each runtime's own `fetch`, on real connections.
import { once } from "node:events";
import process from "node:process";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { deadline } from "../../async/deadline.ts";
import { deferred } from "../../async/deferred.ts";
import { delay } from "../../async/delay.ts";
import {
  closedUrl,
  hangUp,
  reply,
  serve,
} from "../../tests/support/loopback.ts";
import { retained } from "../../tests/support/retained.ts";
import { serveUntrusted } from "../../tests/support/untrusted.ts";
import { kindOf } from "../_http/error_kinds.ts";
import { createFetch } from "./create_fetch.ts";

const retry = { maxAttempts: 3, minTimeout: 1 };
const POST = { method: "POST", body: "text" };
const throttle = reply(429, "slow down", { "retry-after": "0" });

/** A handler that starts a body, and gives its response to the test. */
function started() {
  const { promise, resolve } = deferred();
  const handler = (response, { socket }) => {
    response.write("first");
    resolve({ response, closed: once(socket, "close").catch(() => {}) });
  };
  return { handler, promise };
}

Deno.test("over a socket, a response keeps its url, redirected and type", async () => {
  await using server = await serve((response, { url }) =>
    (url === "/to" ? reply(200, [1]) : reply(302, "", { location: "/to" }))(
      response,
    )
  );
  const view = async (r) => {
    const { type, size } = await r.blob();
    return [r.url, r.redirected, r.type, r.bodyUsed, type, size];
  };
  const expected = await view(await fetch(server.url));
  for (const buffer of [0, 1, Infinity]) {
    const response = await createFetch({ buffer })(server.url);
    assertEquals(await view(response.clone()), expected);
    assertEquals(await view(response), expected);
  }
});

Deno.test("over a socket, each kind of body is sent whole again", async () => {
  const form = new FormData();
  form.set("name", new File(["text"], "file.txt"));
  const bytes = new TextEncoder().encode("text");
  const params = new URLSearchParams("a=text");
  const bodies = ["text", bytes, bytes.buffer, new Blob([bytes]), params, form];
  const calls = [
    ...bodies.map((body) => (url) => [url, { ...POST, body }]),
    (url) => [new Request(url, POST)],
  ];
  for (const argumentsFor of calls) {
    await using server = await serve(throttle, reply(200, "done"));
    const fetch = createFetch({ retry, adaptive: false });
    const response = await fetch(...argumentsFor(server.url));
    assertEquals(await response.text(), "done");
    const whole = server.seen.map(({ request, body }) =>
      body.includes("text") &&
      request.headers["content-length"] === `${body.length}`
    );
    assertEquals(whole, [true, true]);
  }
});

Deno.test("over a socket, a stream is sent once", async () => {
  await using server = await serve(throttle);
  const init = { ...POST, body: new Blob(["text"]).stream(), duplex: "half" };
  const response = await createFetch()(server.url, init);
  assertEquals(await response.text(), "slow down");
  assertEquals(server.seen.map(({ body }) => body), ["text"]);
});

Deno.test("over a socket, a POST is sent again only if it never left", async () => {
  const attemptsAt = async (url, init) => {
    const fetch = createFetch({ retry, adaptive: false });
    await assertRejects(() => fetch(url, init), TypeError);
    return fetch.stats().totals.attempts;
  };
  await using rude = await serve(hangUp);
  await using moved = await serve((response) =>
    reply(303, "", { location })(response)
  );
  const location = await closedUrl();
  // Deno's error may be that of a second try of its own.
  assertEquals(
    await attemptsAt(location, { ...POST, redirect: "manual" }),
    "deno" in process.versions ? 1 : 3,
  );
  assertEquals(await attemptsAt(location, POST), 1);
  assertEquals(await attemptsAt(rude.url, POST), 1);
  assertEquals(await attemptsAt(rude.url), 3);
  assertEquals(await attemptsAt(moved.url, POST), 1);
});

Deno.test("over a socket, a malformed request fails at once", async () => {
  await using server = await serve(reply(200));
  const used = new Request(server.url, { ...POST, method: "PUT" });
  await used.text();
  const calls = [
    ["no url"],
    [server.url.replace("http", "other")],
    [server.url, { body: "text" }],
    [server.url, { headers: { "a b": "c" } }],
    [used],
  ];
  for (const call of calls) {
    const fetch = createFetch({ retry });
    await assertRejects(() => fetch(...call), TypeError);
    assertEquals(fetch.stats().totals.retries, 0, `${call}`);
  }
  assertEquals(server.seen, []);
});

Deno.test("over a socket, a chunk comes as soon as it is sent", async () => {
  const { handler, promise } = started();
  await using server = await serve(handler);
  const fetch = createFetch();
  const { body } = await fetch(server.url);
  const texts = [];
  for await (const text of body.pipeThrough(new TextDecoderStream())) {
    if (texts.push(text) === 1) (await promise).response.end("last");
  }
  assertEquals([texts, fetch.stats().running], [["first", "last"], 0]);
});

Deno.test("over a socket, a body takes a BYOB reader if the runtime's does", async () => {
  await using server = await serve(reply(200, "text"));
  const sizesOf = async ({ body }) => {
    let reader;
    try {
      reader = body.getReader({ mode: "byob" });
    } catch {
      return await body.cancel();
    }
    const read = async () =>
      (await reader.read(new Uint8Array(3))).value.length;
    return [await read(), await read(), await read()];
  };
  assertEquals(
    await sizesOf(await createFetch()(server.url)),
    await sizesOf(await fetch(server.url)),
  );
});

Deno.test("over a socket, an abort hangs up on a body, read or not, after a collection too", async () => {
  for (const buffer of [0, 1]) {
    for (const read of [true, false]) {
      const { handler, promise } = started();
      await using server = await serve(handler);
      const controller = new AbortController();
      const response = await createFetch({ buffer })(server.url, controller);
      const text = read ? response.text() : undefined;
      await retained([]);
      controller.abort();
      await assertRejects(() => text ?? response.text());
      await (await promise).closed;
    }
  }
});

Deno.test("over a socket, buffer retries a body that is cut off", async () => {
  const cutOff = (response, { socket }) =>
    response.writeHead(200, { "content-length": "9" })
      .write("part", () => setTimeout(() => socket.destroy(), 10));
  const long = "x".repeat(1e6);
  await using server = await serve(cutOff, reply(200, long));
  const response = await createFetch({ retry, buffer: 1000 })(server.url);
  // Node cancels the body of a response that is collected.
  for (let i = 0; i < 3; i++) await retained([]);
  assert(await response.text() === long);
});

Deno.test("over a socket, more unread responses than slots all arrive", async () => {
  await using server = await serve(reply(200, "text"));
  const fetch = createFetch({ concurrency: 2 });
  const urls = Array(20).fill(server.url);
  const responses = await Promise.all(urls.map((url) => fetch(url)));
  const texts = await Promise.all(responses.map((r) => r.text()));
  assertEquals(texts, Array(20).fill("text"));
});

Deno.test("over a socket, an abort hangs up on a half-read body that has been dropped", async () => {
  for (const buffer of [0, 1]) {
    const { handler, promise } = started();
    await using server = await serve(handler);
    const controller = new AbortController();
    await createFetch({ buffer })(server.url, controller)
      .then(({ body }) => body.getReader().read());
    await delay(1100); // Until no timer holds the body for its slot.
    for (let i = 0; i < 3; i++) await retained([]);
    controller.abort();
    await deadline((await promise).closed, 10_000);
  }
});

Deno.test("over a socket, a failure that will not pass is tried once", async () => {
  await using secure = await serveUntrusted();
  await using loop = await serve(reply(302, "", { location: "/" }));
  await using toFtp = await serve(reply(302, "", { location: "ftp://[::1]" }));
  const calls = [
    [secure.url],
    [loop.url.replace("http", "https")],
    [loop.url],
    [loop.url, { redirect: "error" }],
    [toFtp.url],
  ];
  for (const call of calls) {
    const fetch = createFetch({ retry });
    const { message } = await assertRejects(() => globalThis.fetch(...call));
    await assertRejects(() => fetch(...call), Error, message);
    assertEquals(fetch.stats().totals.attempts, 1, `${call}`);
  }
});

Deno.test("over a socket, a refused, closed or cut connection counts against the server", async () => {
  const cutOff = (response, { socket }) =>
    response.write("part", () => socket.destroy());
  await using rude = await serve(hangUp);
  await using cut = await serve(cutOff);
  for (const url of [await closedUrl(), rude.url, cut.url]) {
    const error = await assertRejects(async () => (await fetch(url)).text());
    assertEquals(kindOf(error), "transient", url);
  }
});
