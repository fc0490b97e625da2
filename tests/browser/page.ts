// Runs in Chromium. Each case returns what it saw, for browser_test.ts to judge.
import {
  abortable,
  Channel,
  chunk,
  collect,
  collectBytes,
  createFetch,
  deadline,
  DeadlineError,
  debounceAsync,
  delay,
  forEach,
  fromEvent,
  isAbortError,
  latest,
  map,
  merge,
  Mutex,
  parseRetryAfter,
  Policy,
  pooledMap,
  race,
  take,
  tee,
  waitFor,
  yieldNow,
} from "@weft/async";

const failure = (promise) => promise.then(() => undefined, (error) => error);
const get = async (path, options) =>
  (await fetch(`/api/${path}`, options)).json();

/** Waits until the server has the stalled request, or has seen it hang up. */
const until = (id, state) =>
  waitFor(async () => await get(`state/${id}`) === state, 10_000, { step: 10 })
    .then(() => state);

/** Counts from 0 for ever, and logs its cancellation. */
function counter(log) {
  let next = 0;
  return new ReadableStream({
    pull: (controller) => controller.enqueue(next++),
    cancel: () => void log.push("cancelled"),
  });
}

const cases = {
  async mainJob() {
    const policy = new Policy({
      concurrency: 3,
      timeout: 10_000,
      retry: { minTimeout: 1, delayFor: ({ error }) => error.retryAfter },
    });
    const load = (id) => async (context) => {
      const response = await fetch(`/api/record/${id}`, context);
      if (response.ok) return response.json();
      const retryAfter = parseRetryAfter(response.headers.get("retry-after"));
      throw Object.assign(new Error(response.statusText), { retryAfter });
    };
    const ids = Array.from({ length: 30 }, (_, id) => id);
    return await collect(
      pooledMap(10, ids, (id, _, context) => policy.run(load(id), context)),
    );
  },

  async deadline() {
    const error = await failure(
      deadline((context) => get("stall/late", context), 1000),
    );
    return {
      isOurs: error instanceof DeadlineError && error instanceof DOMException,
      name: error.name,
      hasStack: typeof error.stack === "string",
      request: await until("late", "closed"),
    };
  },

  async lateBody() {
    const response = await deadline(
      (context) => fetch("/api/slow-body", { ...context }),
      10_000,
    );
    return new TextDecoder().decode(await collectBytes(response.body));
  },

  async race() {
    const winner = await race([
      (context) => get("stall/loser", context),
      () => until("loser", "open"),
    ]);
    return [winner, await until("loser", "closed")];
  },

  async abort() {
    const controller = new AbortController();
    const ids = ["a", "b"];
    const run = failure(
      map(ids, (id, _, context) => get(`stall/${id}`, context), {
        signal: controller.signal,
      }),
    );
    await forEach(ids, (id) => until(id, "open"));
    controller.abort("stop");
    return [await run, ...await map(ids, (id) => until(id, "closed"))];
  },

  async createFetch() {
    const fetch = createFetch({ buffer: 1 });
    const init = { method: "POST", body: "text" };
    const response = await fetch(new Request("/api/throttled/own", init));
    const { url, type } = response.clone();
    return {
      url: new URL(url).pathname,
      type,
      text: await response.text(),
      throttled: fetch.stats({ key: location.origin }).totals.throttled,
    };
  },

  async fetchBodies() {
    const fetch = createFetch({ concurrency: 1 });
    const unread = await Promise.all(
      [1, 2, 3].map(() => fetch("/api/slow-body")),
    );
    const bytes = await collectBytes(unread[0].body);
    const controller = new AbortController();
    const endless = await fetch("/api/endless/body", controller);
    const text = failure(endless.text());
    await until("body", "open");
    const { running } = fetch.stats();
    controller.abort();
    return {
      texts: [new TextDecoder().decode(bytes), await unread[1].text()],
      aborted: isAbortError(await text),
      request: await until("body", "closed"),
      running: [running, fetch.stats().running],
    };
  },

  async crossOrigin() {
    const other = await get("other-origin");
    const fetch = createFetch({ retry: { minTimeout: 1 } });
    const hidden = await fetch(`${other}/hidden`, { method: "POST" });
    const blocked = await fetch(`${other}/blocked`);
    const opaque = await fetch(`${other}/opaque`, { mode: "no-cors" });
    const { attempts, throttled } = fetch.stats().totals;
    return {
      hidden: [hidden.type, hidden.headers.get("date"), await hidden.text()],
      blocked: await blocked.text(),
      opaque: [opaque.type, opaque.status],
      attempts,
      throttled,
    };
  },

  async malformed() {
    const fetch = createFetch();
    const error = await failure(fetch("/api/echo/a", { body: "text" }));
    return [error.name, fetch.stats().totals.attempts];
  },

  async finalErrors() {
    const attemptsOf = async (url, init) => {
      const fetch = createFetch({ retry: { minTimeout: 1 } });
      const calls = Array.from({ length: 30 }, () => failure(fetch(url, init)));
      const names = new Set((await Promise.all(calls)).map(({ name }) => name));
      return [...names, fetch.stats().totals.attempts / calls.length];
    };
    return {
      redirect: await attemptsOf("/api/moved", { redirect: "error" }),
      certificate: await attemptsOf(await get("untrusted")),
    };
  },

  async bodyStates() {
    const observe = async (fetch) => {
      const controller = new AbortController();
      const response = await fetch("/api/endless/states", controller);
      const reader = response.body.getReader();
      const locked = await failure(response.text());
      await reader.read();
      controller.abort();
      const aborted = await failure(reader.closed);
      return [locked.name, aborted.name, response.bodyUsed];
    };
    const stalled = await createFetch({ bodyTimeout: 50 })("/api/endless/slow");
    return {
      bare: await observe(fetch),
      ours: await observe(createFetch()),
      buffered: await observe(createFetch({ buffer: 1 })),
      stalled: (await failure(stalled.text())) instanceof DeadlineError,
      request: await until("slow", "closed"),
    };
  },

  async traced() {
    const original = globalThis.fetch;
    const ours = globalThis.fetch = createFetch();
    globalThis.fetch = async (...args) => await ours(new Request(...args));
    const text = await get("echo/a").finally(() => globalThis.fetch = original);
    return [text, ours.stats().totals.calls];
  },

  async clicks() {
    const button = document.body.appendChild(document.createElement("button"));
    const clicks = collect(take(fromEvent(button, "click"), 2));
    await yieldNow();
    for (let i = 0; i < 3; i++) button.click();
    return (await clicks).map((event) => event instanceof MouseEvent);
  },

  async typing() {
    const input = document.body.appendChild(document.createElement("input"));
    const search = latest((context, text) => get(`echo/${text}`, context));
    const save = debounceAsync((text) => text, 10);
    const searches = [];
    const saves = [];
    input.addEventListener("input", () => {
      searches.push(search(input.value).catch(isAbortError));
      saves.push(save(input.value));
    });
    for (const letter of "abc") {
      input.value += letter;
      input.dispatchEvent(new InputEvent("input"));
    }
    return {
      searches: await Promise.all(searches),
      saves: await Promise.all(saves),
    };
  },

  async streams() {
    const log = [];
    const stream = counter(log);
    const [left, right] = tee(stream);
    const branches = await Promise.all([
      collect(take(chunk(left, 2), 2)),
      collect(take(right, 3)),
    ]);
    await collect(take(merge([counter(log), counter(log)]), 5));
    await yieldNow();
    return { branches, log, locked: stream.locked };
  },

  async safariStream() {
    const log = [];
    const stream = counter(log);
    stream[Symbol.asyncIterator] = undefined;
    return { items: await collect(take(stream, 2)), log };
  },

  async channel() {
    const channel = new Channel();
    const pipe = new Blob(["a", "b"]).stream()
      .pipeThrough(new TextDecoderStream())
      .pipeTo(
        new WritableStream({
          write: (text) => channel.send(text),
          close: () => channel.close(),
        }),
      );
    const [texts] = await Promise.all([collect(channel), pipe]);
    return texts.join("");
  },

  async using() {
    const mutex = new Mutex();
    // Built from text, so that the browser's own `using` runs it.
    const hold = new Function(
      "mutex",
      "using permit = mutex.tryAcquire(); return mutex.locked",
    );
    await delay(1, { persistent: false });
    return [hold(mutex), mutex.locked];
  },

  async yieldNow() {
    let fired = false;
    setTimeout(() => fired = true, 5);
    const signal = AbortSignal.timeout(5000);
    while (!fired) await abortable(yieldNow(), signal);
    return fired;
  },
};

export async function runAll() {
  const unhandled = [];
  addEventListener(
    "unhandledrejection",
    ({ reason }) => unhandled.push(String(reason)),
  );
  const results = { unhandled };
  for (const [name, run] of Object.entries(cases)) {
    results[name] = await run().catch((error) => ({
      threw: String(error?.stack ?? error),
    }));
  }
  await delay(10);
  return { results };
}
