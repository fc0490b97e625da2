// Gives bare `fetch` and `createFetch({ retry: false })` the same random requests,
// servers and readers. `WEFT_MODEL_RUNS` tries more.
import process from "node:process";
import { assertEquals } from "@std/assert";
import { createFetch, deadline, waitFor } from "../../mod.ts";
import { Random } from "../models/programs/random.ts";
import { modelRuns } from "../models/support.ts";
import { attempt, READERS } from "./readers.ts";
import { planRequest, send } from "./requests.ts";
import { ANSWERS, isHeld, rawServer } from "./server.ts";

const ON_BUN = "bun" in process.versions;

/** Bun reads a body in another way once `body` has been looked at, as ours has. */
const bare = ON_BUN
  ? (...args) => fetch(...args).then((response) => (response.body, response))
  : fetch;

/** Far longer than anything takes on loopback. */
const PATIENCE = 10_000;

function plan(seed) {
  const random = new Random(seed);
  const answer = random.chance(0.4)
    ? random.pick(["held", "held503"])
    : random.pick(Object.keys(ANSWERS));
  const reader = random.pick(Object.keys(READERS));
  // On Node 20, bare `fetch` has an unhandled rejection if a clone is aborted.
  const ends = ["finish", "reset", ...reader === "cloned" ? [] : ["abort"]];
  const request = planRequest(random);
  return {
    seed,
    request,
    answer,
    reader,
    end: isHeld(answer) ? random.pick(ends) : "finish",
    // Node 26 has one too if the stream of a form is cancelled.
    abortsFirst: random.chance(0.08) && request.body !== "form",
    options: {
      ...random.maybe(0.3, { bodyTimeout: 60_000 }),
      ...random.maybe(0.3, { buffer: isHeld(answer) ? 1 : Infinity }),
      ...random.maybe(0.3, { timeout: 60_000 }),
    },
    waitsInLine: random.chance(0.3),
  };
}

/** What the server saw, less what differs between any two requests. */
function wire({ method, path, headers, body }) {
  const text = JSON.stringify([
    method,
    path,
    Object.entries(headers).sort(),
    body,
  ]);
  const portOrBoundary = /127\.0\.0\.1:\d+|-{2,}[\w-]{20,}|\d{20,}/g;
  return text.replace(portOrBoundary, "");
}

/** Plays one plan, and gives all that the caller and the server saw. */
async function observe(fetch, given) {
  const { request, answer, reader, end, abortsFirst, options } = given;
  await using server = await rawServer();
  const until = (test) => waitFor(test, PATIENCE, { step: 1 });
  const controller = new AbortController();
  const abort = () => controller.abort();
  const interrupt = () => {
    if (isHeld(answer)) ({ ...server, abort })[end]();
    return Promise.resolve(end);
  };
  if (abortsFirst) abort();
  const url = `${server.url}/${answer}`;
  const seen = await deadline(
    attempt(async () => {
      const call = send(fetch, url, request, controller.signal);
      if (answer === "silent") {
        let failed = false;
        call.catch(() => failed = true);
        await until(() => failed || server.seen.length > 0).then(abort);
      }
      const response = await call;
      const { status, statusText, ok, redirected, type, headers } = response;
      const fields = [status, statusText, ok, redirected, type, [...headers]];
      const read = await attempt(() => READERS[reader](response, interrupt));
      const { url: last, bodyUsed, body } = response;
      // After an abort, the flags of Bun and of Node 20 are not the standard's, and
      // depend on how the response was made and read.
      const areFlagsSound = end !== "abort" || !(ON_BUN || options.buffer);
      const flags = areFlagsSound && [bodyUsed, body?.locked];
      return [fields, new URL(last).pathname, read, flags];
    }),
    PATIENCE,
  );
  // What has been left unread ends with the signal, and no socket stays open.
  if (reader !== "cloned") abort();
  await until(() => server.busy.size === 0);
  return { seen, requests: server.seen.map(wire) };
}

Deno.test("createFetch({ retry: false }) does what bare fetch does", async () => {
  for (let seed = 1; seed <= modelRuns(400); seed++) {
    const given = plan(seed);
    const ours = createFetch({ retry: false, ...given.options });
    if (given.waitsInLine) ours.pauseFor(1);
    try {
      assertEquals(await observe(ours, given), await observe(bare, given));
      await deadline((context) => ours.idle(context), PATIENCE);
    } catch (error) {
      throw new Error(`${JSON.stringify(given)}\n${error.stack}`);
    }
  }
});
