import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { DeadlineError } from "../../async/deadline.ts";
import { mockFetch, streaming } from "../../tests/support/mock_fetch.ts";
import {
  assertRejectsWith,
  CountingController,
  outcomeOf,
} from "../../tests/support/outcome.ts";
import { retained } from "../../tests/support/retained.ts";
import { fakeTime, flush } from "../../tests/support/time.ts";
import { createFetch } from "./create_fetch.ts";

const URL_A = "https://api.example/a";

/** A `fetch` with one slot, and the bodies that it has been answered with. */
function setUp(options = {}) {
  const { respond, bodies } = streaming();
  const fetch = createFetch({
    ...mockFetch(respond),
    concurrency: 1,
    ...options,
  });
  return { fetch, bodies };
}

/** Lets the turn pass in which a body keeps its slot unread, and one more. */
async function turns() {
  for (let i = 0; i < 3; i++) await flush();
}

const READS = {
  "text()": (response) => response.text(),
  "a clone": (response) => response.clone().text(),
  "its stream": (response) => new Response(response.body).text(),
  "its stream, after a clone": (response) => {
    const { body } = response;
    response.clone();
    assert(body.locked);
    return new Response(response.body).text();
  },
};

for (const [name, read] of Object.entries(READS)) {
  Deno.test(`a slot passes without a gap to a body that is read through ${name}`, async () => {
    using time = fakeTime();
    const { fetch, bodies } = setUp();
    const first = fetch(URL_A).then(read);
    const second = fetch(URL_A);
    await turns();
    bodies[0].write("a");
    await time.tick(60_000);
    assertEquals(bodies.length, 1);
    bodies[0].write("b");
    bodies[0].end();
    assertEquals(await first, "ab");
    await second;
    await fetch.idle();
    assertEquals(time.timers, 0);
  });
}

Deno.test("a body that nobody reads keeps no slot, and takes one again when it is read", async () => {
  const { fetch, bodies } = setUp();
  const responses = await Promise.all([1, 2, 3].map(() => fetch(URL_A)));
  await fetch.idle();
  const texts = responses.map((response) => response.text());
  assertEquals(fetch.stats().running, 3);
  const next = outcomeOf(fetch(URL_A));
  for (const body of bodies.slice(0, 3)) {
    await turns();
    assertEquals(next.state, "pending");
    body.end();
  }
  await Promise.all([...texts, fetch.idle()]);
  assertEquals(bodies.length, 4);
});

Deno.test("a half-read body keeps its slot for a second, and takes it again to go on", async () => {
  using time = fakeTime();
  const { fetch, bodies } = setUp();
  const reader = (await fetch(URL_A)).body.getReader();
  bodies[0].write("a");
  await reader.read();
  await time.tick(999);
  assertEquals(fetch.stats().running, 1);
  await time.tick(1);
  assertEquals(fetch.stats().running, 0);
  const read = reader.read();
  await flush();
  assertEquals(fetch.stats().running, 1);
  bodies[0].end();
  assert((await read).done);
  assertEquals([fetch.stats().running, time.timers], [0, 0]);
});

const ENDS = {
  ends: async (response, body) => (body.end(), await response.text()),
  fails: (response, body) => (
    body.fail("reset"), assertRejectsWith(response.text(), "reset")
  ),
  "is cancelled": (response) => response.body.cancel(),
  "is left half-way": async (response, body) => {
    body.write("a");
    for await (const _ of response.body) break;
    assert(body.cancelled);
  },
  "is cancelled during a read": async (response) => {
    const reader = response.body.getReader();
    const read = reader.read();
    await flush();
    await Promise.all([reader.cancel(), read]);
  },
};

for (const [name, end] of Object.entries(ENDS)) {
  Deno.test(`a body that ${name} leaves no slot, timer or listener`, async () => {
    using time = fakeTime();
    const { fetch, bodies } = setUp();
    const controller = new CountingController();
    const response = await fetch(URL_A, controller);
    assertEquals(controller.listeners, 1);
    await end(response, bodies[0]);
    await flush();
    const { running } = fetch.stats();
    assertEquals([running, time.timers, controller.listeners], [0, 0, 0]);
  });
}

Deno.test("a second read fails, and leaves the first its slot and its signal", async () => {
  const { fetch } = setUp();
  const controller = new AbortController();
  const response = await fetch(URL_A, controller);
  const first = response.text();
  await assertRejects(() => response.text(), TypeError);
  assertEquals(fetch.stats().running, 1);
  controller.abort("stop");
  await assertRejectsWith(first, "stop");
});

Deno.test("the caller's signal aborts a body that is half-read or unread", async () => {
  using time = fakeTime();
  const { fetch, bodies } = setUp({ concurrency: 2 });
  const controller = new AbortController();
  const unread = await fetch(URL_A, controller);
  const reader = (await fetch(URL_A, controller)).body.getReader();
  bodies[1].write("a");
  await reader.read();
  await turns();
  controller.abort("stop");
  assertEquals([fetch.stats().running, time.timers], [0, 0]);
  await assertRejectsWith(reader.read(), "stop");
  await assertRejectsWith(unread.text(), "stop");
});

Deno.test("a timeout does not reach a body", async () => {
  using time = fakeTime();
  const { fetch, bodies } = setUp({ timeout: 10 });
  const text = (await fetch(URL_A)).text();
  await time.tick(1000);
  bodies[0].write("late");
  bodies[0].end();
  assertEquals(await text, "late");
});

Deno.test("a long-lived signal does not keep responses that were dropped unread", async () => {
  const controller = new CountingController();
  const fetch = createFetch({ fetch: () => Promise.resolve(new Response("")) });
  const refs = [];
  for (let i = 0; i < 50; i++) {
    await fetch(URL_A, controller).then((response) =>
      void refs.push(new WeakRef(response))
    );
  }
  await fetch.idle();
  // Finalizers run in a later turn than the collection.
  for (let i = 0; i < 50 && controller.listeners > 0; i++) await retained(refs);
  assertEquals([await retained(refs), controller.listeners], [0, 0]);
});

Deno.test("the caller's signal aborts a body that has come through two createFetch()", async () => {
  const inner = setUp().fetch;
  const fetch = createFetch({ fetch: inner });
  const controller = new AbortController();
  const text = new Response((await fetch(URL_A, controller)).body).text();
  await inner.idle();
  await retained([]);
  assertEquals(fetch.stats().running, 1);
  controller.abort("stop");
  await assertRejectsWith(text, "stop");
});

Deno.test("a response whose body is no web stream is left as it is", async () => {
  const body = {};
  const foreign = { status: 200, ok: true, headers: new Map(), body };
  const fetch = createFetch(mockFetch(() => foreign));
  assertStrictEquals((await fetch(URL_A)).body, body);
  assertEquals(fetch.stats().running, 0);
});

Deno.test("buffer retries a reset or a stall in the first bytes, and keeps them", async () => {
  using time = fakeTime();
  const { fetch, bodies } = setUp({
    buffer: 3,
    timeout: 100,
    adaptive: false,
    retry: { minTimeout: 0 },
  });
  const call = outcomeOf(fetch(URL_A));
  await flush();
  bodies[0].write("ab");
  bodies[0].fail(new TypeError("terminated"));
  await time.tick(1);
  bodies[1].write("ab");
  await time.tick(110);
  bodies[2].write("ab");
  await flush();
  assertEquals(call.state, "pending");
  bodies[2].write("c");
  await flush();
  bodies[2].write("d");
  bodies[2].end();
  assertEquals(await call.value.text(), "abcd");
});

Deno.test("buffer takes a shorter body whole, and does not post again", async () => {
  const { fetch, bodies } = setUp({ buffer: Infinity });
  const whole = fetch(URL_A);
  await flush();
  bodies[0].write("a");
  bodies[0].end();
  assertEquals(await (await whole).text(), "a");
  const post = fetch(URL_A, { method: "POST" });
  await flush();
  bodies[1].fail("reset");
  await assertRejectsWith(post, "reset");
});

Deno.test("a reader and a pipe that ask for nothing hear of an abort or a reset", async () => {
  const listeners = [
    async ({ body }) => {
      const reader = body.getReader();
      await reader.read();
      await reader.closed;
    },
    ({ body }) => body.getReader().closed,
    ({ body }) => body.pipeTo(new WritableStream({}, { highWaterMark: 0 })),
  ];
  for (const listen of listeners) {
    for (const isReset of [false, true]) {
      const { fetch, bodies } = setUp();
      const controller = new CountingController();
      const heard = listen(await fetch(URL_A, controller));
      bodies[0].write("a");
      await turns();
      if (isReset) bodies[0].fail("stop");
      else controller.abort("stop");
      await assertRejectsWith(heard, "stop");
      assertEquals([fetch.stats().running, controller.listeners], [0, 0]);
    }
  }
});

Deno.test("a look at the body leaves the response for the runtime to read", async () => {
  const response = await createFetch(mockFetch(new Response("text")))(URL_A);
  response.body.getReader().releaseLock();
  await flush();
  assertEquals(await Response.prototype.text.call(response), "text");
  assert(response.bodyUsed);
});

for (const [name, read] of Object.entries(READS)) {
  Deno.test(`bodyTimeout bounds each wait of a body that is read through ${name}`, async () => {
    using time = fakeTime();
    const { fetch, bodies } = setUp({ bodyTimeout: 100 });
    const response = await fetch(URL_A);
    await time.tick(5000);
    const text = outcomeOf(read(response));
    for (let i = 0; i < 5; i++) {
      await time.tick(99);
      bodies[0].write("a");
    }
    await time.tick(99);
    assertEquals([text.state, fetch.stats().running], ["pending", 1]);
    await time.tick(1);
    assertInstanceOf(text.value, DeadlineError);
    assertEquals([fetch.stats().running, time.timers], [0, 0]);
    // A clone leaves the connection to the body that has not been read.
    assertEquals(bodies[0].cancelled, !name.includes("clone"));
  });
}

Deno.test("bodyTimeout does not count the time of a slow reader", async () => {
  using time = fakeTime();
  const { fetch, bodies } = setUp({ bodyTimeout: 100 });
  const reader = (await fetch(URL_A)).body.getReader();
  bodies[0].write("a");
  await reader.read();
  await time.tick(5000);
  bodies[0].end();
  assert((await reader.read()).done);
});

Deno.test("the bodyTimeout of an inner createFetch holds too", async () => {
  using time = fakeTime();
  const fetch = createFetch({ fetch: setUp({ bodyTimeout: 100 }).fetch });
  const text = outcomeOf((await fetch(URL_A)).text());
  await time.tick(100);
  assertInstanceOf(text.value, DeadlineError);
});

Deno.test("a bodyTimeout inside buffer is retried", async () => {
  using time = fakeTime();
  const { fetch, bodies } = setUp({
    buffer: Infinity,
    bodyTimeout: 100,
    retry: { minTimeout: 0 },
  });
  const call = fetch(URL_A);
  await time.tick(150);
  bodies[1].write("a");
  bodies[1].end();
  assertEquals(await (await call).text(), "a");
});

Deno.test("buffer and timeout cover a refusal that is the result, and no other", async () => {
  for (const status of [429, 500, 503]) {
    using time = fakeTime();
    const { respond, bodies } = streaming(status);
    const fetch = createFetch({
      ...mockFetch(respond),
      adaptive: false,
      retry: { maxAttempts: 3, minTimeout: 0 },
      buffer: Infinity,
      timeout: 100,
    });
    const call = outcomeOf(fetch(URL_A));
    await time.tick(99);
    const { running } = fetch.stats();
    assertEquals([call.state, bodies.length, running], ["pending", 3, 1]);
    await time.tick(1);
    assertInstanceOf(call.value, DeadlineError);
    assertEquals([fetch.stats().running, time.timers], [0, 0]);
  }
});

Deno.test("a call that buffers a refusal can be aborted and cancelled", async () => {
  for (const isAbort of [true, false]) {
    const mock = mockFetch(streaming(503).respond);
    const fetch = createFetch({ ...mock, retry: false, buffer: 1 });
    const controller = new CountingController();
    const call = fetch(URL_A, controller);
    await flush();
    if (isAbort) controller.abort("stop");
    else fetch.cancel("stop");
    await assertRejectsWith(call, "stop");
    assert(mock.sent[0].init.signal.aborted);
    assertEquals([fetch.stats().running, controller.listeners], [0, 0]);
  }
});
