// How createFetch sorts errors, and what it sends again. `sockets_test.ts` has the
// errors of each runtime's own `fetch`.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { answer, mockFetch, stall } from "../../tests/support/mock_fetch.ts";
import { outcomeOf } from "../../tests/support/outcome.ts";
import { assertPlays, play, URL_A } from "../../tests/support/play_fetch.ts";
import { fakeTime } from "../../tests/support/time.ts";
import { Policy } from "../policy.ts";
import { ThrottledError } from "../throttled_error.ts";
import { createFetch } from "./create_fetch.ts";

const POST = { method: "POST", body: "text" };
const failed = (cause) => new TypeError("fetch failed", { cause });
const coded = (code) => Object.assign(new TypeError("Bun's words"), { code });
const lost = failed({ code: "ECONNRESET" });
const opaque = new TypeError("Failed to fetch");
const FINAL = [
  failed({ code: "CERT_HAS_EXPIRED" }),
  failed({ code: "ERR_TLS_CERT_ALTNAME_INVALID" }),
  failed({ code: "UNABLE_TO_VERIFY_LEAF_SIGNATURE" }),
  failed({ code: "ERR_SSL_WRONG_VERSION_NUMBER" }),
  failed(
    new Error("client error (Connect): invalid peer certificate: Expired"),
  ),
  failed(new Error("integrity mismatch")),
  failed(new Error("redirect count exceeded")),
  coded("UnexpectedRedirect"),
  Object.assign(new Error("uri requested"), { type: "no-redirect" }),
];

/** Makes 50 calls at once. Gives their outcomes after ten seconds. */
async function batch(call) {
  using time = fakeTime();
  const calls = Array.from({ length: 50 }, () => outcomeOf(call()));
  await time.tick(10_000);
  return new Set(calls.map(({ value }) => value));
}

Deno.test("createFetch() tries once what trying again cannot help, and slows nothing", async () => {
  for (const error of FINAL) {
    const mock = mockFetch(error);
    const fetch = createFetch({ ...mock, breaker: { failureThreshold: 1 } });
    assertEquals(await batch(() => fetch(URL_A)), new Set([error]));
    assertEquals(mock.sent.map(({ at }) => at), Array(50).fill(0));
  }
});

Deno.test("createFetch() takes an unknown error for no outage, and retries it within its attempts", async () => {
  const unknown = [new Error("invalid_grant"), failed(new Error()), opaque];
  for (const error of unknown) {
    const mock = mockFetch(error);
    const fetch = createFetch(mock);
    assertEquals(await batch(() => fetch(URL_A)), new Set([error]));
    assertEquals(mock.sent.length, 250);
    await assertPlays([error, 1], [error], POST);
    await assertPlays([200, 2], [error, 200]);
  }
  await assertPlays([200, 2], [unknown[0], 200], {}, {}, "/relative");
});

Deno.test("an adaptive Policy takes no final or unknown error for an outage", async () => {
  for (const error of [...FINAL, opaque]) {
    const retry = { maxAttempts: 2, unwrap: true };
    const policy = new Policy({ adaptive: true, retry });
    const outcomes = await batch(() => policy.run(() => Promise.reject(error)));
    assertEquals(outcomes, new Set([error]));
    assertEquals(policy.stats().totals.attempts, 100);
  }
});

Deno.test("createFetch() waits out a browser's errors from an origin that has been answering", async () => {
  using time = fakeTime();
  const mock = mockFetch(200, () => time.now < 30_000 ? opaque : 200);
  const fetch = createFetch(mock);
  const calls = Array.from({ length: 50 }, () => outcomeOf(fetch(URL_A)));
  await time.tick(120_000);
  assertEquals(calls.filter(({ state }) => state !== "fulfilled"), []);
});

Deno.test("createFetch() blames a browser's error on a rule of the request's own", async () => {
  for (const init of [{ redirect: "error" }, { integrity: "sha256-a" }]) {
    await assertPlays([opaque, 1], [opaque, 200], init);
    await assertPlays([200, 2], [lost, 200], init);
  }
});

Deno.test("createFetch() takes a ThrottledError of the inner fetch for a throttle", async () => {
  const throttle = new ThrottledError(2000);
  for (const options of [{}, { adaptive: false }]) {
    for (const init of [{}, POST]) {
      const { result, times } = await play([throttle, 200], init, options);
      assertEquals([result, times], [200, [0, 2000]]);
    }
    const long = new ThrottledError(3_600_000);
    await assertPlays([long, 1], [long, 200], POST, options);
  }
});

Deno.test("createFetch() retries 520 to 524 if idempotent, and a 413 after its Retry-After", async () => {
  for (const status of [520, 521, 522, 523, 524]) {
    await assertPlays([200, 2], [status, 200]);
    await assertPlays([status, 1], [status, 200], POST);
  }
  const later = answer(413, { "retry-after": "7" });
  assertEquals((await play([later, 200], POST)).times, [0, 7000]);
  await assertPlays([413, 5], [later], POST);
  await assertPlays([413, 1], [413, 200]);
});

Deno.test("createFetch() does not post again when a redirect's target asks for it", async () => {
  const refusals = [
    answer(409, { "x-should-retry": "true" }),
    answer(413, { "retry-after": "1" }),
  ];
  for (const refuse of refusals) {
    const redirected = () =>
      Object.defineProperty(refuse(), "redirected", { value: true });
    await assertPlays([refuse().status, 1], [redirected, 200], POST);
    await assertPlays([200, 2], [redirected, 200]);
  }
});

Deno.test("createFetch() repeats a POST that is said to be idempotent", async () => {
  const isSearch = ({ url }) => url.endsWith("/search");
  const search = `${URL_A}/search`;
  for (const failure of [500, lost, stall]) {
    const answers = [failure, 200];
    const options = (idempotent) => ({ idempotent, timeout: 100 });
    await assertPlays([200, 2], answers, POST, options(true));
    await assertPlays([200, 2], answers, POST, options(isSearch), search);
    await assertPlays([200, 2], answers, {}, options(isSearch));
    assertEquals((await play(answers, POST, options(isSearch))).sent.length, 1);
  }
  await assertPlays([400, 1], [400, 200], POST, { idempotent: true });
  await assertPlays([FINAL[0], 1], [FINAL[0]], POST, { idempotent: true });
});

Deno.test("createFetch() rejects with what idempotent throws, or if it gives no boolean", async () => {
  const error = new Error("callback");
  const fail = () => {
    throw error;
  };
  await assertPlays([error, 1], [500], POST, { idempotent: fail });
  const fetch = createFetch({ ...mockFetch(500), idempotent: () => "yes" });
  await assertRejects(() => fetch(URL_A, POST), TypeError, "idempotent()");
});

Deno.test("createFetch() refuses the options that a Policy refuses, in its words", () => {
  const rate = { limit: 1, interval: 1000 };
  for (
    const options of [{ perKey: [rate] }, { perKey: rate }, { adaptive: 1 }]
  ) {
    const { message } = assertThrows(() => new Policy(options), TypeError);
    assertThrows(() => createFetch(options), TypeError, message);
  }
  assertThrows(() => createFetch({ idempotent: 1 }), TypeError, "idempotent");
  assertThrows(() => createFetch({ bodyTimeout: -1 }), RangeError, "bodyT");
});
