import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { fakeTime } from "../../tests/support/time.ts";
import type { Announcement } from "../_adaptive/feedback.ts";
import { readHeaders } from "./headers.ts";

const date = "Tue, 01 Jan 2041 00:00:00 GMT";
const PEER = Date.UTC(2041, 0, 1);

const read = (headers: Record<string, string>) =>
  readHeaders((name) => headers[name]);
const quotasOf = (headers: Record<string, string>) =>
  read({ date, ...headers }).quotas;
/** An absolute time is read against `Date`, which has whole seconds. */
const rounding = 1000;
const window = (
  name: string,
  rest: Partial<Announcement> = {},
): Announcement => ({
  name,
  kind: "window",
  limit: 100,
  remaining: 40,
  reset: 7000,
  rounding: 0,
  ...rest,
});
const bucket = (name: string, rest: Partial<Announcement>) =>
  window(name, { kind: "bucket", ...rest });
const triple = (prefix: string, reset = "7", left = "40", limit = "100") => ({
  [`${prefix}-limit`]: limit,
  [`${prefix}-remaining`]: left,
  [`${prefix}-reset`]: reset,
});

Deno.test("readHeaders() finds nothing in other headers", () => {
  assertEquals(read({ date, "content-type": "text/plain" }), {});
  assertEquals(readHeaders(() => null), {});
});

Deno.test("readHeaders() reads every form of Retry-After", () => {
  const wait = (headers: Record<string, string>) =>
    read({ date, ...headers }).retryAfter;
  assertEquals(wait({ "retry-after": "2" }), 2000);
  assertEquals(wait({ "retry-after": "0" }), 0);
  assertEquals(wait({ "retry-after": " 1.001 " }), 1001);
  assertEquals(wait({ "retry-after": "Tue, 01 Jan 2041 00:00:09 GMT" }), 9000);
  assertEquals(wait({ "retry-after": "Mon, 31 Dec 2040 23:00:00 GMT" }), 0);
  assertEquals(
    wait({ "retry-after": "2", "retry-after-ms": "1500.5" }),
    1500.5,
  );
  assertEquals(wait({ "retry-after": "2", "retry-after-ms": "-1" }), 2000);
  assertEquals(wait({ "x-ms-retry-after-ms": "100" }), 100);
  for (const text of ["-1", "soon", "1e3", "999999999", "9".repeat(400)]) {
    assertEquals(wait({ "retry-after": text }), undefined, text);
  }
});

Deno.test("readHeaders() uses our clock only when there is no Date", () => {
  using _time = fakeTime();
  const headers = triple("x-ratelimit", `${Date.now() / 1000 + 7}`);
  const ours = read(headers);
  assertEquals(ours.quotas![0]!.reset, 7000);
  const ahead = Date.now() + 3000;
  const theirs = read({ ...headers, date: new Date(ahead).toUTCString() });
  assertEquals(theirs.quotas![0]!.reset, 4000);
});

Deno.test("readHeaders() reads the three fields of IETF drafts 1 to 6", () => {
  for (const limit of ["100", "100, 100;w=10, 5000;w=3600"]) {
    assertEquals(quotasOf(triple("ratelimit", "7", "40", limit)), [
      window("ratelimit"),
    ]);
  }
});

Deno.test("readHeaders() reads the dictionary of IETF draft 7", () => {
  const ratelimit = "limit=100, remaining=40, reset=7";
  assertEquals(quotasOf({ ratelimit, "ratelimit-policy": "100;w=60" }), [
    window("ietf"),
  ]);
});

Deno.test("readHeaders() reads the named policies of later IETF drafts", () => {
  assertEquals(
    quotasOf({
      ratelimit: '"burst"; r=40; t=7, "day";r=40;pk=:cj0x:, lone;r=1, "c";r=0',
      "ratelimit-policy":
        '"day";q=100;w=86400,"burst"; q=100; w=60, "c";q=5;qu="concurrent-requests"',
    }),
    [
      window("burst"),
      window("day", { reset: 86_400_000 }),
      window("lone", {
        limit: undefined,
        remaining: 1,
        reset: undefined,
      }),
    ],
  );
});

Deno.test("readHeaders() reads every form of an X-RateLimit reset", () => {
  const forms: [string, Partial<Announcement>][] = [
    ["7", {}],
    ["7.25", { reset: 7250 }],
    [`${PEER / 1000 + 7}`, { rounding }],
    [`${PEER / 1000 + 7.5}`, { rounding, reset: 7500 }],
    [`${PEER / 1000 - 2}`, { rounding, reset: 0 }],
    [`${PEER + 7001}`, { rounding, reset: 7001 }],
    ["Tue, 01 Jan 2041 00:00:07 GMT", { rounding }],
    ["2041-01-01T01:00:07+01:00", { rounding }],
  ];
  for (const name of ["x-ratelimit", "x-rate-limit"]) {
    for (const [reset, expected] of forms) {
      assertEquals(quotasOf(triple(name, reset)), [window(name, expected)]);
    }
  }
});

Deno.test("readHeaders() prefers Discord's Reset-After", () => {
  const headers = triple("x-ratelimit", `${PEER / 1000 + 7}.123`);
  assertEquals(quotasOf({ ...headers, "x-ratelimit-reset-after": "6.5" }), [
    window("x-ratelimit", { reset: 6500 }),
  ]);
});

Deno.test("readHeaders() reads OpenAI's buckets", () => {
  const durations = {
    "12ms": 12,
    "1.5s": 1500,
    "6m0s": 360e3,
    "1h2m3s": 3723e3,
  };
  for (const [text, reset] of Object.entries(durations)) {
    assertEquals(
      quotasOf({
        "x-ratelimit-limit-requests": "100",
        "x-ratelimit-remaining-requests": "40",
        "x-ratelimit-reset-requests": "0s",
        "x-ratelimit-limit-tokens": "100",
        "x-ratelimit-remaining-tokens": "40",
        "x-ratelimit-reset-tokens": text,
      }),
      [bucket("requests", { reset: 0 }), bucket("tokens", { reset })],
    );
  }
});

Deno.test("readHeaders() reads Anthropic's buckets", () => {
  const units = ["requests", "tokens", "input-tokens", "output-tokens"];
  const headers = units.map((unit) =>
    triple(`anthropic-ratelimit-${unit}`, "2041-01-01T00:00:07Z")
  );
  assertEquals(
    quotasOf(Object.assign({}, ...headers)),
    units.map((unit) => bucket(unit, { rounding })),
  );
});

Deno.test("readHeaders() reads Shopify's bucket, which leaks 2 of 40 a second", () => {
  const shopify = (text: string) =>
    quotasOf({ "x-shopify-shop-api-call-limit": text });
  assertEquals(shopify("32/40"), [
    bucket("shopify", { limit: 40, remaining: 8, reset: 16_000 }),
  ]);
  for (const text of ["41/40", "0/0", "-1/40", "40"]) {
    assertEquals(shopify(text), undefined, text);
  }
});

Deno.test("readHeaders() gives a quota in two forms once, in the more precise", () => {
  const epoch = triple("x-ratelimit", `${PEER / 1000 + 8}`);
  assertEquals(quotasOf({ ...epoch, ...triple("ratelimit") }), [
    window("ratelimit"),
  ]);
  assertEquals(
    quotasOf({ ratelimit: '"a";r=40;t=7', ...triple("x-ratelimit", "6.5") }),
    [window("a", { limit: undefined, reset: 6500 })],
  );
  const other = triple("ratelimit", "7", "40", "50");
  assertEquals(quotasOf({ ...epoch, ...other })!.length, 2);
});

Deno.test("readHeaders() gives no quota for nonsense", () => {
  const nonsense = [
    ["7", "-1", "-1"],
    ["7", "NaN"],
    ["7", "101"],
    ["7", "40", "many"],
    ["-1"],
    ["soon"],
    ["999999999"],
    ["1000000000"],
    ["9".repeat(30)],
    ["2041-01-01T00:00:07"],
  ];
  for (const values of nonsense) {
    const headers = triple("x-ratelimit", ...values as [string]);
    assertEquals(quotasOf(headers), undefined, values.join());
  }
});

Deno.test("readHeaders() gives no quota for a cached response, and shortens its wait", () => {
  const headers = { ...triple("ratelimit"), "retry-after": "5" };
  const cached = read({ ...headers, age: "3" });
  assertEquals([cached.quotas, cached.retryAfter], [undefined, 2000]);
  assertEquals(read({ ...headers, age: "0" }).quotas, [window("ratelimit")]);
});

Deno.test("readHeaders() gives a few sound quotas for any text", () => {
  const piece = fc.oneof(
    fc.constantFrom(...'0 1 40 . - , ; " = / ms s m h ;r= ;t= ;q='.split(" ")),
    fc.constantFrom("remaining=", date, `${PEER}`, "9".repeat(400), " "),
    fc.string({ unit: "binary", maxLength: 3 }),
  );
  const value = fc.oneof(
    fc.constant(undefined),
    fc.nat(50).map(String),
    fc.array(piece).map((pieces) => pieces.join("")),
    fc.array(fc.string({ maxLength: 80, size: "max" }))
      .map((names) => names.map((name) => `${name};r=1`).join()),
  );
  let found = 0;
  const isAmount = (n = 0) => Number.isFinite(n) && n >= 0;
  const property = fc.property(fc.func(value), (get) => {
    const { retryAfter, quotas = [] } = readHeaders(get);
    assert(isAmount(retryAfter));
    assert(quotas.length <= 5);
    assertEquals(new Set(quotas.map(({ name }) => name)).size, quotas.length);
    for (const { name, limit, remaining, reset } of quotas) {
      assert(name.length <= 32);
      assert([limit, remaining, reset].every((n) => isAmount(n)));
      assert(remaining <= (limit ?? Infinity));
      found++;
    }
  });
  fc.assert(property, { seed: 20_260_101, numRuns: 1000 });
  assert(found > 500, `only ${found} quotas were tried`);
});

Deno.test("readHeaders() reads only the start of a value, so its time is bounded", () => {
  const ratelimit = `"a";r=40;t=7,${" ".repeat(1e6)}"b";r=1`;
  assertEquals(quotasOf({ ratelimit })!.map(({ name }) => name), ["a"]);
  // Quadratic work on any of these would not end within the test's time.
  for (const piece of ["1", "1.", " ", ",", ";", '"', "; ", "1m", "a;r=1,"]) {
    const text = piece.repeat(2e6);
    assert((readHeaders(() => text).quotas?.length ?? 0) <= 5);
  }
});
