// Other implementations of `fetch`, as the inner one.
import { once } from "node:events";
import process from "node:process";
import { text } from "node:stream/consumers";
import { assert, assertEquals, assertRejects } from "@std/assert";
import crossFetch from "cross-fetch";
import FormData from "form-data";
import makeFetchHappen from "make-fetch-happen";
import nodeFetch from "node-fetch";
import { createFetch, deadline, DeadlineError, delay } from "../../mod.ts";
import { reply, serve } from "../support/loopback.ts";

const retry = { maxAttempts: 2, minTimeout: 1 };
const throttle = reply(429, "", { "retry-after": "0" });
const stall = (status) => (response) => response.writeHead(status).write("a");

/** Waits until the client has hung up on request number `index`. */
async function hungUp(server, index = 0) {
  const { socket } = server.seen[index].request;
  if (socket.destroyed) return;
  await deadline(once(socket, "close").catch(() => {}), 10_000);
}

// Bun replaces node-fetch with its own `fetch`, and the others rest on Node's sockets.
const ON_NODE = !("deno" in process.versions || "bun" in process.versions);

const CLIENTS = {
  "node-fetch": nodeFetch,
  "cross-fetch": crossFetch,
  "make-fetch-happen": makeFetchHappen.defaults({ retry: false, proxy: false }),
};

for (const [name, inner] of Object.entries(ON_NODE ? CLIENTS : {})) {
  const make = (options) => createFetch({ fetch: inner, retry, ...options });

  Deno.test(`under ${name}, a response that is retried frees its socket`, async () => {
    await using server = await serve(stall(503), reply(200, "done"));
    assertEquals(await (await make()(server.url)).text(), "done");
    await hungUp(server);
  });

  Deno.test(`under ${name}, buffer keeps the body, and puts a stall under timeout`, async () => {
    for (const body of ["", "short", "x".repeat(1e6)]) {
      await using server = await serve(stall(200), reply(201, body));
      const response = await make({ buffer: 1000, timeout: 500 })(server.url);
      assertEquals([response.status, response.url], [201, `${server.url}/`]);
      assert(await response.text() === body);
      await hungUp(server);
    }
  });

  Deno.test(`under ${name}, a body holds its slot until the caller aborts it`, async () => {
    for (const buffer of [0, 1]) {
      await using server = await serve(stall(200));
      const fetch = make({ buffer });
      const controller = new AbortController();
      const { signal } = controller;
      const read = (await fetch(server.url, { signal })).text();
      await delay(20);
      assertEquals(fetch.stats().running, 1);
      controller.abort();
      await assertRejects(() => read);
      assertEquals(fetch.stats().running, 0);
      await hungUp(server);
    }
  });

  Deno.test(`under ${name}, bodyTimeout fails a stalled body, and no other`, async () => {
    await using server = await serve(stall(200), reply(200, "done"));
    const fetch = make({ bodyTimeout: 200 });
    const { body } = await fetch(server.url);
    await assertRejects(() => text(body), DeadlineError);
    await hungUp(server);
    const unread = await fetch(server.url);
    await delay(300);
    assertEquals(fetch.stats().running, 0);
    assertEquals([await unread.text(), fetch.stats().running], ["done", 0]);
  });

  Deno.test(`under ${name}, a form-data body is sent once`, async () => {
    await using server = await serve(throttle, reply(200));
    const body = new FormData();
    body.append("name", "text");
    const response = await make()(server.url, { method: "PUT", body });
    assertEquals([response.status, await response.text()], [429, ""]);
    assertEquals(server.seen.length, 1);
  });

  Deno.test(`under ${name}, a redirect that is refused is tried once`, async () => {
    await using server = await serve(reply(302, "", { location: "/" }));
    await assertRejects(() => make()(server.url, { redirect: "error" }));
    assertEquals(server.seen.length, 1);
  });
}

if (ON_NODE) {
  Deno.test("each attempt of a Request goes through its dispatcher", async () => {
    const undici = await import("undici");
    const pairs = [[Request, fetch], [undici.Request, undici.fetch]];
    for (const [Class, inner] of pairs) {
      await using server = await serve(throttle, reply(200));
      let dispatched = 0;
      const refuse = { dispatch: () => (dispatched++, assert(false)) };
      const init = { method: "PUT", body: "text", dispatcher: refuse };
      const request = new Class(server.url, init);
      await assertRejects(() => createFetch({ fetch: inner, retry })(request));
      assertEquals([dispatched, server.seen.length], [2, 0]);
    }
  });
}
