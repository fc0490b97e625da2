import { inspect } from "node:util";
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { CancelledError } from "../../async/cancelled_error.ts";
import { CircuitOpenError } from "../../async/circuit_breaker.ts";
import { deadline, DeadlineError } from "../../async/deadline.ts";
import {
  answer,
  mockFetch,
  stall,
  streaming,
} from "../../tests/support/mock_fetch.ts";
import {
  assertRefuses,
  assertRejectsWith,
  outcomeOf,
  states,
} from "../../tests/support/outcome.ts";
import { assertPlays, play, URL_A } from "../../tests/support/play_fetch.ts";
import { fakeTime, flush } from "../../tests/support/time.ts";
import { Semaphore } from "../semaphore.ts";
import { ThrottledError } from "../throttled_error.ts";
import { createFetch } from "./create_fetch.ts";

const ORIGIN = "https://api.example";
const POST = { method: "POST", body: "text" };
const lost = new TypeError("fetch failed");
const refused = (where = {}) =>
  new TypeError("fetch failed", { cause: { code: "ECONNREFUSED", ...where } });

Deno.test("createFetch() resolves with the very response, and adds no wait", async () => {
  using _time = fakeTime();
  const response = new Response("text");
  const fetch = createFetch(mockFetch(response));
  assertStrictEquals(await fetch(URL_A, null), response);
  assertEquals(await response.text(), "text");
});

Deno.test("createFetch() retries a transient failure only if the request is idempotent", async () => {
  const keyed = { ...POST, headers: { "Idempotency-Key": "1" } };
  for (const failure of [408, 500, 502, 503, 504, 529, lost]) {
    for (const init of [undefined, { method: "put" }, keyed]) {
      await assertPlays([200, 2], [failure, 200], init);
    }
    for (const init of [POST, { method: "PATCH" }]) {
      await assertPlays([failure, 1], [failure, 200], init);
    }
  }
});

Deno.test("createFetch() does not retry any other status", async () => {
  for (const status of [304, 400, 401, 403, 404, 409, 501]) {
    await assertPlays([status, 1], [status, 200]);
  }
});

Deno.test("createFetch() ends with the last response or the last error itself", async () => {
  await assertPlays([502, 5], [lost, 500, 500, 500, 502]);
  const last = new TypeError("the last");
  const { result } = await play([500, last], {}, { retry: { maxAttempts: 2 } });
  assertStrictEquals(result, last);
});

Deno.test("createFetch() merges retry over its defaults", async () => {
  const timesOf = async (retry) => (await play([500], {}, { retry })).times;
  assertEquals(await timesOf({ jitter: 0, minTimeout: undefined }), [
    0,
    250,
    750,
    1750,
    3750,
  ]);
  assertEquals(await timesOf({ jitter: 0, maxTimeout: 9, maxAttempts: 2 }), [
    0,
    9,
  ]);
  assertEquals(await timesOf({ delayFor: () => 7, maxAttempts: 2 }), [0, 7]);
});

Deno.test("createFetch() sends a throttled request again for any method, and spends no attempt", async () => {
  const throttles = [
    429,
    answer(403, { "retry-after": "1" }),
    answer(403, { "x-ratelimit-remaining": "0", "x-ratelimit-reset": "1" }),
  ];
  for (const throttle of throttles) {
    const options = { retry: { maxAttempts: 1 } };
    await assertPlays([200, 3], [throttle, throttle, 200], POST, options);
  }
});

Deno.test("createFetch() ends with the 429 of a request that is always throttled", async () => {
  assertEquals((await play([429])).result, 429);
});

Deno.test("createFetch() does not post again when what was throttled is a redirect's target", async () => {
  const redirected = () =>
    Object.defineProperty(answer(429, {})(), "redirected", { value: true });
  await assertPlays([429, 1], [redirected, 200], POST);
  await assertPlays([200, 2], [redirected, 200]);
});

Deno.test("createFetch() posts again what never left, if no redirect can have come first", async () => {
  const error = refused({ port: 443, address: "127.0.0.1" });
  for (const redirect of ["manual", "error"]) {
    await assertPlays([200, 2], [error, 200], { ...POST, redirect });
    const request = new Request(URL_A, { ...POST, redirect });
    await assertPlays([200, 2], [error, 200], undefined, {}, request);
    await assertPlays([lost, 1], [lost, 200], { ...POST, redirect });
  }
  await assertPlays([error, 1], [error, 200], POST);
});

Deno.test("createFetch() obeys x-should-retry and Stripe-Should-Retry", async () => {
  for (const name of ["x-should-retry", "Stripe-Should-Retry"]) {
    await assertPlays([200, 2], [answer(409, { [name]: "true" }), 200], POST);
    await assertPlays([503, 1], [answer(503, { [name]: "false" }), 200]);
    await assertPlays([429, 1], [answer(429, { [name]: "false" }), 200]);
    await assertPlays([201, 1], [answer(201, { [name]: "true" }), 200]);
  }
});

Deno.test("createFetch() sends nothing inside a Retry-After, adaptive or not", async () => {
  const modes = [{}, { adaptive: false }, { perKey: { adaptive: false } }];
  for (const options of modes) {
    for (const status of [429, 503, 500, 408]) {
      const answers = [answer(status, { "retry-after": "70" }), 200];
      const { result, times } = await play(answers, {}, options);
      assertEquals([result, times.length], [200, 2]);
      // An adaptive key may be slower to resume: that is the policy's to decide.
      if (options === modes[0]) assert(times[1] >= 70_000, `${status}`);
      else assertEquals(times, [0, 70_000]);
    }
  }
});

Deno.test("createFetch() gives the response rather than wait above maxPause", async () => {
  for (const status of [429, 503]) {
    const wait = (seconds) => [answer(status, { "retry-after": seconds }), 200];
    await assertPlays([status, 1], wait("301"));
    await assertPlays([status, 1], wait("301"), {}, { adaptive: false });
    await assertPlays([status, 1], wait("2"), {}, {
      adaptive: { maxPause: 1000 },
    });
    await assertPlays([200, 2], wait("301"), {}, {
      adaptive: { maxPause: Infinity },
    });
  }
});

Deno.test("createFetch() refuses a key's other calls during a pause above maxPause", async () => {
  using _time = fakeTime();
  const mock = mockFetch(answer(429, { "retry-after": "3600" }), 200);
  const fetch = createFetch(mock);
  assertEquals((await fetch(`${URL_A}?token=hush`)).status, 429);
  const error = await assertRejects(() => fetch(URL_A), ThrottledError);
  assert(error.retryAfter >= 3_600_000);
  assert(!inspect(error, { depth: 9 }).includes("hush"));
  assertEquals((await fetch("https://other.example")).status, 200);
});

Deno.test("createFetch() fails the calls that wait out a long outage, with no other call's response", async () => {
  using time = fakeTime();
  const fetch = createFetch({
    ...mockFetch(503),
    adaptive: { maxPause: 5000 },
  });
  const calls = Array.from(
    { length: 500 },
    () => outcomeOf(fetch(`${URL_A}?token=hush`)),
  );
  await time.tick(600_000);
  assert(!states(...calls).includes("pending"));
  const { value: error } = calls.find(({ state }) => state === "rejected");
  assertEquals(error.cause.constructor, Error);
  assertEquals({ ...error.cause }, { status: 503 });
  assert(!inspect(error, { depth: 9, showHidden: true }).includes("hush"));
});

Deno.test("createFetch() does not pause for the Retry-After of a 202", async () => {
  using _time = fakeTime();
  const fetch = createFetch(mockFetch(answer(202, { "retry-after": "60" })));
  await fetch(URL_A);
  assertEquals(fetch.stats({ key: ORIGIN }).pausedFor, 0);
});

Deno.test("createFetch() sends each request once with retry: false, and a stream always", async () => {
  const shouldRetry = () => true;
  async function* chunks() {}
  for (const failure of [429, 503, refused()]) {
    await assertPlays([failure, 1], [failure, 200], {}, {
      retry: false,
      shouldRetry,
    });
    for (const body of [new ReadableStream(), chunks()]) {
      const init = { method: "PUT", body, duplex: "half" };
      await assertPlays([failure, 1], [failure, 200], init, { shouldRetry });
    }
  }
});

Deno.test("createFetch() times an attempt out, and retries it only if idempotent", async () => {
  const options = { timeout: 100 };
  const { result, sent } = await play([stall, 200], {}, options);
  assertEquals(result, 200);
  assertEquals(sent.map(({ init }) => init.signal.aborted), [true, false]);
  const post = await play([stall, 200], POST, options);
  assertInstanceOf(post.result, DeadlineError);
  assertEquals(post.sent.length, 1);
});

Deno.test("createFetch() drops a response that comes after its timeout", async () => {
  let cancelled = false;
  const body = new ReadableStream({ cancel: () => void (cancelled = true) });
  const late = () =>
    new Promise((resolve) => setTimeout(resolve, 9000, new Response(body)));
  await assertPlays([201, 2], [late, 201], {}, { timeout: 100 });
  assert(cancelled);
});

Deno.test("createFetch() fails a malformed request at once", async () => {
  const bad = new TypeError("malformed");
  await assertPlays([bad, 1], [bad], { headers: { "a b": "c" } });
  await assertPlays([bad, 1], [bad], {}, {}, "no url");
  await assertPlays([bad, 1], [bad], {}, {}, "ftp://api.example/");
  // A `fetch` of the user's may know what a relative URL means.
  const reset = Object.assign(new Error(), { code: "ECONNRESET" });
  await assertPlays([200, 2], [reset, 200], {}, {}, "/relative");
});

Deno.test("createFetch() lets shouldRetry overrule the rules", async () => {
  const seen = [];
  const shouldRetry = ({ request, response, error, attempt }) => {
    seen.push([request.method, response?.status ?? error.name, attempt]);
    return attempt < 5 ? true : undefined;
  };
  const answers = [200, lost, stall, 429, 500];
  await assertPlays([500, 5], answers, POST, { shouldRetry, timeout: 100 });
  assertEquals(seen, [
    ["POST", 200, 1],
    ["POST", "TypeError", 2],
    ["POST", "TimeoutError", 3],
    ["POST", 429, 4],
    ["POST", 500, 5],
  ]);
  for (const failure of [429, 503, lost]) {
    await assertPlays([failure, 1], [failure], {}, {
      shouldRetry: () => false,
    });
  }
});

Deno.test("createFetch() rejects with what a callback throws", async () => {
  const error = new Error("callback");
  const fail = () => {
    throw error;
  };
  for (const first of [200, 429, lost, stall]) {
    await assertPlays([error, 1], [first], {}, {
      shouldRetry: fail,
      timeout: 9,
    });
  }
  await assertPlays([error, 0], [200], {}, { key: fail });
  await assertPlays([error, 0], [200], {}, { weight: fail });
  await assertPlays([error, 1], [500], {}, { retry: { onRetry: fail } });
  const { result } = await play([200], {}, { shouldRetry: () => 1 });
  assertInstanceOf(result, TypeError);
});

Deno.test("createFetch() cancels the body of a response that it drops, and of no other", async () => {
  using time = fakeTime();
  const { respond, bodies } = streaming(500);
  const fetch = createFetch(mockFetch(respond));
  const call = fetch(URL_A);
  await time.tick(10_000);
  const cancelled = () => bodies.map((body) => body.cancelled);
  assertEquals(cancelled(), [true, true, true, true, false]);
  bodies[4].write("why");
  bodies[4].end();
  assertEquals(await (await call).text(), "why");

  const controller = new AbortController();
  const aborted = fetch(URL_A, controller);
  await flush();
  controller.abort("stop");
  await assertRejectsWith(aborted, "stop");
  assertEquals(cancelled().slice(5), [true]);
});

Deno.test("createFetch() passes init on whole, as it was at the call", async () => {
  const { fetch: send, sent } = mockFetch(200);
  const fetch = createFetch({ fetch: send, concurrency: 1 });
  const dispatcher = {};
  const url = new URL(URL_A);
  const headers = {};
  const bytes = new Uint8Array(3);
  const init = { method: "PUT", headers, dispatcher, priority: "low" };
  await Promise.all([1, 2, 3].map((n) => {
    url.search = headers.n = `${n}`;
    init.body = bytes.fill(n).subarray(1);
    return fetch(url, init);
  }));
  for (const [i, { input, init: { signal: _, ...rest } }] of sent.entries()) {
    const n = i + 1;
    assertEquals(input, `${URL_A}?${n}`);
    assertEquals(rest, {
      ...init,
      headers: { n: `${n}` },
      body: new Uint8Array([n, n]),
    });
    assertStrictEquals(rest.dispatcher, dispatcher);
  }
  assertEquals(sent.length, 3);
});

Deno.test("createFetch() is not misled by headers or a form that change after the call", async () => {
  using time = fakeTime();
  for (const body of [new FormData(), new URLSearchParams()]) {
    const mock = mockFetch(500, 200);
    const headers = new Headers({ n: "1" });
    body.set("n", "1");
    createFetch(mock)(URL_A, { method: "PUT", headers, body });
    for (const changed of [headers, body]) changed.set("n", "2");
    await time.tick(1000);
    const { init } = mock.sent[1];
    assertEquals([init.headers.get("n"), init.body.get("n")], ["1", "1"]);
  }
});

Deno.test("createFetch() takes the method, headers, body and signal of a Request", async () => {
  using time = fakeTime();
  const texts = [];
  const mock = mockFetch(async (request) => {
    texts.push(await request.text());
    return 500;
  });
  const fetch = createFetch({ ...mock, retry: { jitter: 0 } });
  assertEquals((await fetch(new Request(URL_A, POST))).status, 500);

  const controller = new AbortController();
  const { signal } = controller;
  const headers = { "idempotency-key": "1" };
  const request = new Request(URL_A, { ...POST, headers, signal });
  const call = fetch(request);
  await time.tick(300);
  controller.abort("stop");
  await assertRejectsWith(call, "stop");
  assertEquals(texts, ["text", "text", "text"]);
  const unsignalled = fetch(request, { signal: null, headers: {} });
  assertEquals((await unsignalled).status, 500);
});

Deno.test("createFetch() takes a task's context as init, whole or spread", async () => {
  using time = fakeTime();
  for (const initOf of [(context) => context, (c) => ({ ...c, ...POST })]) {
    const mock = mockFetch(stall);
    const fetch = createFetch(mock);
    const call = outcomeOf(deadline((c) => fetch(URL_A, initOf(c)), 10));
    await time.tick(10);
    assertInstanceOf(call.value, DeadlineError);
    assertStrictEquals(mock.sent[0].init.signal.reason, call.value);
    assertEquals(fetch.stats().running, 0);
  }
});

Deno.test("createFetch() merges its limits over the defaults", () => {
  const limitsOf = (options) => {
    const { stats } = createFetch({ adaptive: false, ...options });
    return [stats(), stats({ key: ORIGIN })].map((s) => s.limits.concurrency);
  };
  const rateLimit = { limit: 5, interval: 1000 };
  assertEquals(limitsOf({ concurrency: undefined }), [256, 64]);
  assertEquals(limitsOf({ concurrency: 99, perKey: { rateLimit } }), [99, 64]);
  assertEquals(limitsOf({ perKey: () => undefined }), [256, 64]);
  assertEquals(limitsOf({ perKey: (key) => ({ concurrency: key.length }) }), [
    256,
    ORIGIN.length,
  ]);
});

Deno.test("createFetch() limits each origin, or each key", async () => {
  const urls = [URL_A, `${ORIGIN}/b`, "https://other.example/b"];
  const started = async (key) => {
    const mock = mockFetch(stall);
    const fetch = createFetch({ ...mock, key, perKey: { concurrency: 1 } });
    for (const url of urls) outcomeOf(fetch(url));
    await flush();
    fetch.cancel();
    await fetch.idle();
    return mock.sent.map(({ input }) => urls.indexOf(input));
  };
  assertEquals(await started(undefined), [0, 2]);
  assertEquals(await started((request) => request.url.at(-1)), [0, 1]);
});

Deno.test("createFetch() counts a request's weight against the rates", async () => {
  using time = fakeTime();
  const mock = mockFetch(200);
  const fetch = createFetch({
    ...mock,
    rateLimit: { limit: 8, interval: 1000, unit: "tokens" },
    weight: (_, { body }) => ({ tokens: body.length }),
  });
  for (let i = 0; i < 3; i++) fetch(URL_A, POST);
  await time.tick(2000);
  assertEquals(mock.sent.map(({ at }) => at), [0, 0, 1000]);
});

Deno.test("createFetch() counts a 500 for its breaker, and a 404 not", async () => {
  const fetch = createFetch({
    ...mockFetch(404, 500),
    retry: false,
    breaker: { failureThreshold: 1 },
  });
  assertEquals((await fetch(URL_A)).status, 404);
  assertEquals((await fetch(URL_A)).status, 500);
  await assertRejects(() => fetch(URL_A), CircuitOpenError);
});

Deno.test("createFetch() has the controls of its policy", async () => {
  using time = fakeTime();
  const fetch = createFetch(mockFetch(200));
  const { pauseFor, clear, stats, close } = fetch;
  pauseFor(100, { key: ORIGIN });
  const cleared = outcomeOf(fetch(URL_A));
  clear();
  const paused = outcomeOf(fetch(URL_A));
  const closed = outcomeOf(close());
  await time.tick(99);
  assertEquals([stats().waiting, closed.state], [1, "pending"]);
  await time.tick(1);
  assertEquals(states(cleared, paused, closed), "rejected fulfilled fulfilled");
  await assertRejects(() => fetch(URL_A), CancelledError);

  const disposed = createFetch(mockFetch(200));
  await disposed[Symbol.asyncDispose]();
  await assertRejects(() => disposed(URL_A), CancelledError);
});

Deno.test("createFetch() writes no query, password or header value into events and stats", async () => {
  using time = fakeTime();
  const seen = [];
  const headers = { ratelimit: '"hush";r=5;t=1', "set-cookie": "hush" };
  const fetch = createFetch({
    ...mockFetch(answer(429, headers), answer(503, headers), stall, 200),
    timeout: 100,
    onEvent: (event) => seen.push(event, fetch.stats({ key: ORIGIN })),
    retry: { onRetry: (event) => seen.push(event) },
  });
  const call = fetch("https://me:hush@api.example/a?token=hush", {
    headers: { authorization: "hush" },
  });
  await time.tick(60_000);
  assertEquals((await call).status, 200);
  const text = inspect(seen, { depth: 9, showHidden: true });
  assert(text.includes("HTTP status 503") && !text.includes("hush"), text);
});

Deno.test("createFetch() looks the global fetch up at each call, and may replace it", async () => {
  const original = globalThis.fetch;
  try {
    globalThis.fetch = mockFetch(201).fetch;
    const fetch = createFetch();
    globalThis.fetch = function () {
      assertStrictEquals(this, undefined);
      return mockFetch(202).fetch();
    };
    assertEquals((await fetch(URL_A)).status, 202);
    globalThis.fetch = fetch;
    assertEquals((await globalThis.fetch(URL_A)).status, 201);
  } finally {
    globalThis.fetch = original;
  }
});

Deno.test("createFetch() refuses bad options", async () => {
  assertRefuses(createFetch, [
    ["fetch", 1, TypeError],
    ["key", "origin", TypeError],
    ["weight", 1, TypeError],
    ["shouldRetry", true, TypeError],
    ["buffer", -1, RangeError],
    ["retry", true, TypeError],
    ["concurrency", 0, RangeError],
    ["perKey", 5, TypeError],
    ["perKey", new Semaphore(), TypeError],
  ]);
  assertThrows(() => createFetch({ retry: { delayFor: 1 } }), TypeError);
  const perKey = () => Promise.resolve({ concurrency: 1 });
  const fetch = createFetch({ ...mockFetch(200), perKey });
  await assertRejects(() => fetch(URL_A), TypeError, "perKey");
});
