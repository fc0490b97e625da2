// `createFetch` over a mock: the kind of shared object, and the combinator that
// calls it. The task of a call stands for the server, up to the headers.

import { createFetch } from "../../../sync/fetch/create_fetch.ts";
import { KEYS } from "./parts.ts";
import { policyKind } from "./queues.ts";

export const FETCH = policyKind((options) =>
  createFetch({
    ...options,
    adaptive: false,
    retry: options.retry ?? false,
    key: (_, init) => init.key,
    // Every option of `init` reaches the inner `fetch`.
    fetch: (_, { answer, signal }) => answer(signal),
  }), (node) => node.args.key);

/** The `Body` of each response that the mock has made. */
const bodies = new WeakMap();

export const FETCH_CALL = {
  limiter: "Fetch",
  // The signal of a request is a plain one, so nobody waits for nested calls.
  leavesOnly: true,
  args: (random) => ({
    key: random.pick(KEYS),
    failsWith: random.pick(["an error", "a 503"]),
    chunks: random.list(1, 2, () => random.pick([0, 1, 2, 4])),
    reads: random.pick([
      ...["at once", "at once", "at once", "later", "never", "cancels"],
    ]),
    by: random.pick(["text", "reader"]),
  }),
  call({ limiter: fetch, task, args, options, world, call }) {
    async function answer(signal) {
      const index = call.runs.length;
      let status = 200;
      try {
        await task({ signal });
      } catch (error) {
        if (args.failsWith === "an error" || signal.aborted) throw error;
        status = 503;
      }
      const body = world.monitor.bodies.add(call.runs[index], args, status);
      world.monitor.log(`${body.name} comes with status ${status}`);
      const response = new Response(streamOf(body, signal, world), { status });
      bodies.set(response, body);
      world.trigger("headers");
      return response;
    }
    return fetch("https://model.invalid/", {
      ...options,
      key: args.key,
      answer,
    });
  },
  async afterwards(response, { args: { reads, by }, world }) {
    const body = bodies.get(response);
    body.onDelivered(response);
    if (reads === "never") return true;
    if (reads === "cancels") return await body.cancel();
    if (reads === "later") await world.clock.sleep({ ms: 2 });
    await new Promise((resolve) => {
      const read = () =>
        by === "text" ? response.text() : readAll(response.body);
      world.follow(`the read of ${body.name}`, () =>
        read().then(
          (text) => world.monitor.bodies.onRead(body, { length: text.length }),
          (error) => world.monitor.bodies.onRead(body, { error }),
        ), resolve);
    });
    return true;
  },
};

async function readAll(stream) {
  const bytes = [];
  for await (const chunk of stream) bytes.push(...chunk);
  return bytes;
}

/** Gives a byte for each chunk, when asked, and fails on an abort as `fetch` does. */
function streamOf(body, signal, { clock, monitor }) {
  const waits = [...body.chunks];
  let timer;
  const end = (how) => {
    if (body.ending) return;
    monitor.log(`${body.name} is ${how}`);
    body.ending = how;
    clock.clear(timer);
  };
  return new ReadableStream({
    start(controller) {
      signal.addEventListener("abort", () => {
        end("aborted");
        controller.error(signal.reason);
      });
    },
    async pull(controller) {
      body.wasAsked = true;
      const ms = waits.shift();
      if (ms > 0) await new Promise((wake) => timer = clock.after(ms, wake));
      if (body.ending) return;
      controller.enqueue(Uint8Array.of(120));
      if (waits.length > 0) return;
      end("complete");
      controller.close();
    },
    cancel: () => end("cancelled"),
  }, { highWaterMark: 0 });
}
