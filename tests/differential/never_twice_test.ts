// With retries on, a POST meets random redirects, refusals and restarts, and must
// never be carried out twice. `WEFT_MODEL_RUNS` tries more.
import { assert } from "@std/assert";
import { createFetch, delay } from "../../mod.ts";
import { Random } from "../models/programs/random.ts";
import { modelRuns } from "../models/support.ts";
import { closedUrl } from "../support/loopback.ts";
import { attempt } from "./readers.ts";
import { planRequest, send } from "./requests.ts";
import { rawServer } from "./server.ts";

const answer = (status, ...headers) => (socket) =>
  socket.end(
    [`HTTP/1.1 ${status} X`, "connection: close", "content-length: 0"]
      .concat(headers, "", "").join("\r\n"),
  );

const hangUp = (socket) => socket.destroy();

/** Answers by which a server says that it has done nothing. */
const REFUSALS = [
  answer(429),
  answer(429, "retry-after: 0"),
  answer(413, "retry-after: 0"),
  answer(409, "x-should-retry: true"),
];
const FAILURES = [
  answer(500),
  answer(503, "retry-after: 0"),
  answer(524),
  hangUp,
  (socket) => socket.end("HTTP/1.1 200 X\r\ncontent-length: 9\r\n\r\ncut"),
];

/** Plays one seed. Gives how often the POST was carried out, and was tried. */
async function play(seed, deadUrl) {
  const random = new Random(seed);
  const isWarm = random.chance(0.3);
  let carriedOut = 0;
  let restarting;
  const restart = (ms = random.int(1, 20)) => {
    server.stop();
    restarting = delay(ms).then(server.start);
  };
  await using server = await rawServer((socket, { method, path }) => {
    // This leaves a connection for the POST to use again.
    if (path === "/warm") {
      return socket.write("HTTP/1.1 200 X\r\ncontent-length: 0\r\n\r\n");
    }
    if (method === "GET" || path !== "/order") {
      return random.pick([...REFUSALS, ...FAILURES, answer(200)])(socket);
    }
    if (server.seen.length < 4 && random.chance(0.3)) {
      return random.pick(REFUSALS)(socket);
    }
    carriedOut++;
    const respond = random.pick([
      answer(201),
      random.pick(FAILURES),
      hangUp,
      answer(303, `location: ${random.pick(["/order", "/done", deadUrl])}`),
      answer(307, `location: ${random.pick(["/next", deadUrl])}`),
    ]);
    // Deno sends a request again by itself if a used connection closes with no
    // answer. Nothing that wraps it can prevent that, so it finds the server down.
    if (isWarm && respond === hangUp) restart(30);
    else if (random.chance(0.5)) restart();
    respond(socket);
  }, { restarts: true });

  if (isWarm) await (await fetch(`${server.url}/warm`)).text();
  else if (random.chance(0.3)) restart();
  const ours = createFetch({
    retry: { minTimeout: 5, maxTimeout: 20 },
    adaptive: random.chance(0.3) && { maxPause: 100 },
    buffer: random.pick([0, Infinity]),
  });
  const request = { ...planRequest(random), method: "POST", badHeader: false };
  await attempt(async () =>
    (await send(ours, `${server.url}/order`, request)).text()
  );
  await restarting;
  const { attempts } = ours.stats().totals;
  return { carriedOut, attempts };
}

Deno.test("createFetch() never has a POST carried out twice", async () => {
  const deadUrl = await closedUrl();
  let repeated = 0;
  for (let seed = 1; seed <= modelRuns(200); seed++) {
    const { carriedOut, attempts } = await play(seed, deadUrl);
    assert(carriedOut <= 1, `Seed ${seed}: carried out ${carriedOut} times`);
    if (attempts > 1 && carriedOut === 1) repeated++;
  }
  assert(repeated > 0, "No POST was sent again, so nothing was tested");
});
