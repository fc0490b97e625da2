// Cases in which adapting could do more harm than bare `fetch`.

import {
  assertEquals,
  assertGreater,
  assertGreaterOrEqual,
  assertLess,
  assertLessOrEqual,
  assertStrictEquals,
} from "@std/assert";
import { delay } from "../../async/delay.ts";
import { seeded, simulate } from "../../tests/adaptive/clock.ts";
import { raise } from "../../tests/support/sources.ts";
import { Policy } from "../policy.ts";
import { ThrottledError } from "../throttled_error.ts";
import { createFetch } from "./create_fetch.ts";

const MINUTE = 60_000;
const now = () => performance.now();
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const countOf = (values, value) => values.filter((v) => v === value).length;
const test = (name, program) =>
  Deno.test(name, () => simulate(seeded(1), program));

const quota = (limit, remaining, reset) => ({
  "x-ratelimit-limit": `${limit}`,
  "x-ratelimit-remaining": `${remaining}`,
  "x-ratelimit-reset": `${reset}`,
});

/**
 * A client of a server that answers request `n` with `serve(n)`: a status, headers
 * and how long it takes. `get` gives the status, or the name of the error.
 */
function clientOf(serve, options = {}) {
  const sent = [];
  const fetch = createFetch({
    ...options,
    async fetch(input, { signal }) {
      const n = Number(new URL(input.url ?? input).pathname.slice(1));
      sent.push({ n, at: now() });
      const { took = 50, ...init } = serve(n);
      await delay(took, { signal });
      return new Response(null, init);
    },
  });
  const get = (n, init) =>
    fetch(`https://api.example/${n}`, init)
      .then(({ status }) => status, ({ name }) => name);
  const batch = (count, first = 0, init = undefined) =>
    Promise.all(times(count, (n) => get(first + n, init)));
  return { sent, get, batch };
}

/** A server that announces a fixed window, and keeps to it. */
function fixedWindow(limit, length) {
  let [window, used] = [0, 0];
  const server = {
    limit,
    refused: 0,
    spend: (count) => used += count,
    serve() {
      const index = Math.floor(now() / length);
      if (index > window) [window, used] = [index, 0];
      const fits = used < server.limit;
      if (fits) used++;
      else server.refused++;
      const reset = Math.ceil(((window + 1) * length - now()) / 1000);
      const headers = quota(
        server.limit,
        Math.max(server.limit - used, 0),
        reset,
      );
      return { status: fits ? 200 : 429, headers };
    },
  };
  return server;
}

test("createFetch() does not keep live calls to a slow server in line until they are aborted", async () => {
  const { get } = clientOf(() => ({ took: 1000 }));
  const calls = [];
  for (let n = 0; n < 600; n++) {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 1500);
    calls.push(get(n, { signal: controller.signal }));
    await delay(20);
  }
  assertGreaterOrEqual(countOf(await Promise.all(calls), 200), 590);
});

for (const every of [100, 10]) {
  test(`createFetch() gives its 503 to one dead URL in ${every}, and does not slow the next batch`, async () => {
    const statusOf = (n) => n < 1000 && n % every === 5 ? 503 : 200;
    const { batch } = clientOf((n) => ({ status: statusOf(n) }));
    assertEquals(await batch(1000), times(1000, statusOf));
    assertLess(now(), 30_000);
    const start = now();
    await batch(300, 1000);
    assertLess(now() - start, 1000);
  });
}

test("createFetch() fetches every good URL when each tenth is always a bare 429", async () => {
  const statusOf = (n) => n % 10 === 9 ? 429 : 200;
  const { batch, sent } = clientOf((n) => ({ status: statusOf(n) }));
  const results = await batch(2000);
  assertEquals(countOf(results, 200), 1800);
  const good = sent.filter(({ n }) => statusOf(n) === 200);
  assertLess(good.at(-1).at, 15_000);
  assertLess(now(), 6 * MINUTE);
});

test("createFetch() ends a URL that always claims a spent quota, and the others go on", async () => {
  const { batch, sent } = clientOf((n) =>
    n === 200 ? { status: 429, headers: quota(1000, 0, 60) } : {}
  );
  const results = await batch(1000);
  assertEquals([countOf(results, 200), results[200]], [999, 429]);
  assertLess(sent.filter(({ n }) => n !== 200).at(-1).at, 70_000);
  assertLess(now(), 15 * MINUTE);
});

test("createFetch() follows an announced limit that falls", async () => {
  const server = fixedWindow(1000, MINUTE);
  const { batch } = clientOf(server.serve);
  await batch(20);
  await delay(MINUTE - now());
  server.limit = 100;
  assertEquals(countOf(await batch(200), 200), 200);
  assertLess(now() - MINUTE, 130_000);
  assertEquals(server.refused, 0);
});

test("createFetch() sends at once after another process has spent much of the quota", async () => {
  const server = fixedWindow(5000, 60 * MINUTE);
  const { get, sent } = clientOf(server.serve);
  await get(0);
  server.spend(3498);
  await get(1);
  const start = now();
  assertEquals([await get(2), sent[2].at], [200, start]);
});

test("createFetch() only probes a server that refuses all, with a reset of 0", async () => {
  const headers = quota(100, 0, 0);
  const { batch, sent } = clientOf(() => ({ status: 429, headers }));
  await batch(200);
  const sentIn = (minute) =>
    sent.filter(({ at }) => Math.floor(at / MINUTE) === minute).length;
  assertLess(sentIn(0), 80);
  assertLess(sentIn(1), 20);
  assertLess(now(), 6 * MINUTE);
});

test("createFetch() makes no good request wait in thin traffic with a URL that is always a 429", async () => {
  const isGood = (n) => n % 20 !== 19;
  const { get, sent } = clientOf((n) => ({ status: isGood(n) ? 200 : 429 }));
  const calls = [];
  for (let n = 0; n < 100; n++) {
    calls.push(get(n));
    await delay(20_000);
  }
  assertEquals(countOf(await Promise.all(calls), 200), 95);
  const late = sent.filter(({ n, at }) => isGood(n) && at > n * 20_000 + 100);
  assertEquals(late, []);
});

test("createFetch() does not count the longest pause towards an outage that follows it", async () => {
  let hasFailed = false;
  const { batch } = clientOf(() => {
    if (now() < 5 * MINUTE) {
      return { status: 429, headers: { "retry-after": "300" } };
    }
    const status = hasFailed ? 200 : 503;
    hasFailed = true;
    return { status };
  });
  assertEquals(countOf(await batch(200), 200), 200);
  assertLess(now(), 6 * MINUTE);
});

test("an adaptive Policy runs the calls behind urgent ones that are always throttled", async () => {
  const policy = new Policy({ concurrency: 3, adaptive: true });
  const error = new ThrottledError();
  const throttled = () => delay(20).then(() => raise(error));
  const urgent = times(
    3,
    () => policy.run(throttled, { priority: 1 }).catch((error) => error),
  );
  await Promise.all(times(100, () => policy.run(() => delay(20))));
  assertLess(now(), 10_000);
  for (const reason of await Promise.all(urgent)) {
    assertStrictEquals(reason, error);
  }
});

test("createFetch() does not fill a server's queue until its POSTs time out", async () => {
  const freeAt = [0, 0, 0, 0];
  const { batch } = clientOf(() => {
    const doneAt = Math.max(freeAt.shift(), now()) + 2000;
    freeAt.push(doneAt);
    return { took: doneAt - now() };
  }, { timeout: 10_000 });
  const results = await batch(400, 0, { method: "POST" });
  assertGreater(countOf(results, 200), 395);
  // The four workers need 200 s.
  assertLess(now(), 240_000);
});

test("createFetch() draws few refusals when four clients share an announced window", async () => {
  const server = fixedWindow(100, 10_000);
  const results = await Promise.all(
    times(4, () => clientOf(server.serve).batch(250)),
  );
  assertEquals(countOf(results.flat(), 200), 1000);
  assertLessOrEqual(server.refused, 40);
  // The last of the ten windows opens after 90 s.
  assertLess(now(), 125_000);
});
