import { assertEquals } from "@std/assert";
import { mockFetch } from "../../tests/support/mock_fetch.ts";
import { URL_A } from "../../tests/support/play_fetch.ts";
import { flush } from "../../tests/support/time.ts";
import { createFetch } from "./create_fetch.ts";

const TRACERS = {
  "passes the arguments on": (next) => (...args) => next(...args),
  "waits first": (next) => (...args) => flush().then(() => next(...args)),
  "makes a Request": (next) => (...args) => next(new Request(...args)),
  "makes a Request, and waits": (next) => async (...args) => {
    const request = new Request(...args);
    await flush();
    return await next(request);
  },
  "is a createFetch": () => createFetch({ concurrency: 1 }),
};

for (const [name, trace] of Object.entries(TRACERS)) {
  Deno.test(`as the global fetch, createFetch() may be wrapped by what ${name}`, async () => {
    const original = globalThis.fetch;
    try {
      const mock = mockFetch(201);
      globalThis.fetch = mock.fetch;
      const ours = globalThis.fetch = createFetch({ concurrency: 1 });
      globalThis.fetch = trace(ours);
      const calls = [fetch(URL_A), fetch(URL_A), ours(URL_A)];
      const statuses = (await Promise.all(calls)).map(({ status }) => status);
      assertEquals(statuses, [201, 201, 201]);
      assertEquals([mock.sent.length, ours.stats().totals.calls], [3, 3]);
    } finally {
      globalThis.fetch = original;
    }
  });
}
