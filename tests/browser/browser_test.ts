import { assertEquals } from "@std/assert";
import { reply, serve } from "../support/loopback.ts";
import { skip } from "../support/skip.ts";
import { serveUntrusted } from "../support/untrusted.ts";
import { chromium, runPage } from "./chromium.ts";

const stalled = new Map();
const refused = new Set();
const load = { running: 0, peak: 0 };
const throttled = new Set();
let otherOrigin;
let untrusted;

/** Refuses each path once, with a wait that would fail the call if it were seen. */
function crossOriginApi(response, { url }) {
  const cors = { "access-control-allow-origin": "*" };
  if (throttled.has(url)) return reply(200, "done", cors)(response);
  throttled.add(url);
  // Without CORS, as from a proxy in front, the page sees only a network error.
  reply(429, "", { "retry-after": "3600", ...url === "/hidden" && cors })(
    response,
  );
}

async function run() {
  await using server = await serve(crossOriginApi);
  await using secure = await serveUntrusted();
  otherOrigin = server.url;
  untrusted = secure.url;
  return await runPage(api);
}

function api(request, response) {
  const [, , route, id] = request.url.split("/");
  const send = (value) => response.end(JSON.stringify(value));
  if (route === "echo") return send(id);
  if (route === "state") return send(stalled.get(id) ?? "unseen");
  if (route === "other-origin") return send(otherOrigin);
  if (route === "untrusted") return send(untrusted);
  if (route === "moved") return reply(302, "", { location: "/" })(response);
  if (route === "throttled") {
    if (throttled.has(id)) return request.pipe(response);
    throttled.add(id);
    return reply(429, "", { "retry-after": "0.01" })(response);
  }
  if (route === "stall" || route === "endless") {
    if (route === "endless") response.write("first, ");
    stalled.set(id, "open");
    return request.socket.once("close", () => stalled.set(id, "closed"));
  }
  if (route === "slow-body") {
    response.write("first, ");
    return setTimeout(() => response.end("last"), 50);
  }
  load.peak = Math.max(load.peak, ++load.running);
  setTimeout(() => {
    load.running--;
    if (id % 4 === 0 && !refused.has(id)) {
      refused.add(id);
      response.writeHead(429, { "retry-after": "0" });
    }
    send(Number(id));
  }, 30);
}

let results;

/** Tests what a case of page.ts returned. The first test runs the page. */
function test(behaviour, name, expected, check = () => {}) {
  if (!chromium) return;
  Deno.test(`in Chromium, ${behaviour}`, async () => {
    assertEquals((await (results ??= run()))[name], expected);
    check();
  });
}

if (!chromium) skip("the browser tests", "chromium");

test(
  "Policy and pooledMap() fetch every record within the limit",
  "mainJob",
  Array.from({ length: 30 }, (_, id) => id),
  () => assertEquals([load.peak, refused.size], [3, 8]),
);
test("deadline() hangs up on a stalled request", "deadline", {
  isOurs: true,
  name: "TimeoutError",
  hasStack: true,
  request: "closed",
});
test("a response can be read after its task", "lateBody", "first, last");
test("race() hangs up on the loser", "race", ["open", "closed"]);
test("an abort ends map() and its requests", "abort", [
  "stop",
  "closed",
  "closed",
]);
test("createFetch() posts a throttled Request again", "createFetch", {
  url: "/api/throttled/own",
  type: "basic",
  text: "text",
  throttled: 1,
});
test("createFetch() holds a slot for a body, and aborts it", "fetchBodies", {
  texts: ["first, last", "first, last"],
  aborted: true,
  request: "closed",
  running: [1, 0],
});
test("createFetch() does without another origin's headers", "crossOrigin", {
  hidden: ["cors", null, "done"],
  blocked: "done",
  opaque: ["opaque", 0],
  attempts: 5,
  throttled: 1,
});
test("createFetch() fails a malformed request at once", "malformed", [
  "TypeError",
  1,
]);
test("createFetch() takes no hidden cause for an outage", "finalErrors", {
  redirect: ["TypeError", 1],
  certificate: ["TypeError", 5],
});
test("a body locks, aborts and times out", "bodyStates", {
  bare: ["TypeError", "AbortError", true],
  ours: ["TypeError", "AbortError", true],
  buffered: ["TypeError", "AbortError", true],
  stalled: true,
  request: "closed",
});
test("a tracer may wrap createFetch() as the global", "traced", ["a", 1]);
test("fromEvent() streams clicks", "clicks", [true, true]);
test("latest() and debounceAsync() follow typing", "typing", {
  searches: [true, true, "abc"],
  saves: ["abc", "abc", "abc"],
});
test("web streams are read, cancelled and unlocked", "streams", {
  branches: [[[0, 1], [2, 3]], [0, 1, 2]],
  log: ["cancelled", "cancelled", "cancelled"],
  locked: false,
});
test("a web stream need not be iterable", "safariStream", {
  items: [0, 1],
  log: ["cancelled"],
});
test("a Channel takes a piped stream", "channel", "ab");
test("`using` releases a permit", "using", [true, false]);
test("yieldNow() lets timers run", "yieldNow", true);
test("no rejection goes unhandled", "unhandled", []);
