import { Readable } from "node:stream";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { mockFetch, stall } from "../../tests/support/mock_fetch.ts";
import { assertRejectsWith, outcomeOf } from "../../tests/support/outcome.ts";
import { assertPlays, play, URL_A } from "../../tests/support/play_fetch.ts";
import { fakeTime, flush } from "../../tests/support/time.ts";
import { createFetch } from "./create_fetch.ts";

const POST = { method: "POST", duplex: "half" };

Deno.test("the callbacks take any request that the inner fetch takes", async () => {
  const calls = [
    ["/users?a", {}, "GET /users"],
    ["https://me:secret@api.example/users", {}, "GET /users"],
    [URL_A, { method: "TRACE" }, "TRACE /a"],
    [URL_A, { headers: { ":path": "/a", id: "1" } }, "GET /a 1"],
  ];
  for (const [input, init, expected] of calls) {
    const seen = new Set();
    const note = ({ method, url, headers }) =>
      void seen.add(
        `${method} ${new URL(url).pathname} ${headers.get("id") ?? ""}`.trim(),
      );
    const shouldRetry = ({ request }) => note(request);
    const options = { key: note, weight: note, shouldRetry };
    const { result, sent } = await play([500, 201], init, options, input);
    assertEquals([result, sent[1].input, [...seen]], [201, input, [expected]]);
  }
});

Deno.test("each attempt has the caller's headers, whatever the inner fetch adds", async () => {
  const signed = [];
  const sign = (_, { headers }) => {
    headers.append("signature", "a");
    signed.push(headers.get("signature"));
    return 500;
  };
  await assertPlays([500, 5], [sign], { headers: new Headers() });
  assertEquals(signed, Array(5).fill("a"));
});

Deno.test("each attempt has the headers that a Request had at the call", async () => {
  using time = fakeTime();
  const mock = mockFetch(500, 200);
  const request = new Request(URL_A, { headers: { n: "1" } });
  createFetch(mock)(request);
  request.headers.set("n", "2");
  await time.tick(1000);
  assertEquals(mock.sent[1].input.headers.get("n"), "1");
});

Deno.test("an init may have getters of its class, and headers that are read once", async () => {
  class Init {
    get method() {
      return "PUT";
    }
    headers = [["n", "1"]].values();
  }
  const { sent } = await play([500, 200], new Init());
  const { method, headers } = sent[1].init;
  assertEquals([method, headers], ["PUT", [["n", "1"]]]);
});

/** Each gives the arguments of a call, and whether its body has been cancelled. */
const UPLOADS = {
  "web stream"(init) {
    let cancelled = false;
    const body = new ReadableStream({ cancel: () => void (cancelled = true) });
    return [[URL_A, { ...POST, ...init, body }], () => cancelled];
  },
  Request(init) {
    const [args, isCancelled] = UPLOADS["web stream"](init);
    return [[new Request(...args)], isCancelled];
  },
  "Node stream"(init) {
    const body = new Readable({ read() {} });
    return [[URL_A, { ...POST, ...init, body }], () => body.destroyed];
  },
};

for (const [name, upload] of Object.entries(UPLOADS)) {
  Deno.test(`a ${name} is cancelled if its request ends before it is sent`, async () => {
    const ends = {
      "aborted before": (_, controller) => controller.abort(),
      closed: (fetch) => void fetch.close(),
      "aborted in line": (_, controller) => () => controller.abort(),
      cleared: (fetch) => fetch.clear,
    };
    for (const [how, end] of Object.entries(ends)) {
      const mock = mockFetch(stall);
      const fetch = createFetch({ ...mock, concurrency: 1 });
      outcomeOf(fetch(URL_A));
      const controller = new AbortController();
      const [args, isCancelled] = upload({ signal: controller.signal });
      const later = end(fetch, controller);
      const call = outcomeOf(fetch(...args));
      later?.();
      await flush();
      const seen = [call.state, isCancelled(), mock.sent.length];
      assertEquals(seen, ["rejected", true, 1], how);
      fetch.cancel();
    }
  });
}

Deno.test("a Node stream that fails while its request waits rejects the call", async () => {
  using time = fakeTime();
  const fetch = createFetch(mockFetch(200));
  fetch.pauseFor(10);
  const body = new Readable();
  const call = outcomeOf(fetch(URL_A, { ...POST, body }));
  body.destroy(new Error("No such file"));
  await time.tick(10);
  assertEquals(call.value.message, "No such file");
});

Deno.test("a malformed request is a TypeError even if its signal has aborted", async () => {
  const mock = mockFetch(200);
  const fetch = createFetch(mock);
  const signal = AbortSignal.abort("stop");
  const malformed = [
    ["http://:not a url", {}],
    [URL_A, { body: "text" }],
    [URL_A, { headers: { "a b": "c" } }],
  ];
  for (const [url, init] of malformed) {
    await assertRejects(() => fetch(url, { ...init, signal }), TypeError);
  }
  await assertRejects(() => fetch(), TypeError);
  await assertRejectsWith(fetch("/relative", { signal }), "stop");
  const request = new Request(URL_A, { ...POST, body: "text", signal });
  await assertRejectsWith(fetch(request), "stop");
  assert(request.bodyUsed || "Bun" in globalThis);
  assertEquals(mock.sent, []);
});
