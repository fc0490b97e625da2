// The shapes alone. tests/clients/ has the errors of the real clients.
import { assertEquals } from "@std/assert";
import { DeadlineError } from "../../async/deadline.ts";
import { feedbackOfError } from "./client_errors.ts";

const verdictOf = (error: unknown) => feedbackOfError(error).verdict;

Deno.test("feedbackOfError() finds the status and headers wherever a client keeps them", () => {
  const record = { "retry-after": "2" };
  const headers = new Headers(record);
  const errors = [
    { response: new Response(null, { status: 429, headers }) },
    { response: { statusCode: 429, headers: record } },
    { status: 429, response: { status: 429, headers: { "retry-after": 2 } } },
    { status: 429, headers },
    { $metadata: { httpStatusCode: 429 }, $response: { headers: record } },
  ];
  for (const error of errors) {
    const { verdict, retryAfter } = feedbackOfError(error);
    assertEquals([verdict, retryAfter], ["throttled", 2000]);
  }
});

Deno.test("feedbackOfError() judges a status", () => {
  const verdicts = {
    throttled: [429],
    accepted: [304, 400, 403, 404],
    unavailable: [502, 503, 504, 529],
    unknown: [0, 1, 500, 501, NaN, "429"],
  };
  for (const [verdict, statuses] of Object.entries(verdicts)) {
    for (const status of statuses) assertEquals(verdictOf({ status }), verdict);
  }
});

Deno.test("feedbackOfError() takes a 403 for a throttle only if its headers say so", () => {
  const forbidden = (headers: object) => verdictOf({ status: 403, headers });
  assertEquals(forbidden({ "retry-after": "0" }), "throttled");
  assertEquals(forbidden({ "x-ratelimit-remaining": "0" }), "throttled");
  assertEquals(forbidden({ "x-ratelimit-remaining": "1" }), "accepted");
});

Deno.test("feedbackOfError() keeps the quotas of an accepted call, but not its Retry-After", () => {
  const headers = { "retry-after": "9", "x-ratelimit-remaining": "3" };
  const { quotas, retryAfter } = feedbackOfError({ status: 404, headers });
  assertEquals([quotas![0]!.remaining, retryAfter], [3, undefined]);
  assertEquals(feedbackOfError({ status: 503, headers }).retryAfter, 9000);
});

Deno.test("feedbackOfError() knows AWS's throttles by name or by trait", () => {
  const $metadata = { httpStatusCode: 400 };
  for (const name of ["Throttling", "SlowDown", "RequestLimitExceeded"]) {
    assertEquals(verdictOf({ name, $metadata }), "throttled");
    assertEquals(verdictOf({ name }), "unknown");
  }
  const $retryable = { throttling: true };
  assertEquals(verdictOf({ $metadata, $retryable }), "throttled");
  assertEquals(verdictOf({ name: "TagLimitExceeded", $metadata }), "accepted");
});

Deno.test("feedbackOfError() finds a timeout or a lost connection among the causes", () => {
  const errors = [
    new DOMException("", "TimeoutError"),
    new DeadlineError(),
    new TypeError("Failed to fetch"),
    new Error("Request timed out."),
    { code: "ECONNRESET", response: { statusCode: 200 } },
    { status: 500, cause: { cause: { code: "ECONNREFUSED" } } },
  ];
  for (const error of errors) assertEquals(verdictOf(error), "unavailable");
});

Deno.test("feedbackOfError() says nothing of anything else, and never throws", () => {
  const circular: { cause?: unknown } = {};
  circular.cause = circular;
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const aborted = new DOMException("", "AbortError");
  const others = [undefined, null, 0, "429", new TypeError("x"), aborted];
  for (const error of [...others, circular, proxy, { code: Symbol() }]) {
    assertEquals(verdictOf(error), "unknown");
  }
});
