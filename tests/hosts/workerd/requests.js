import assert from "node:assert/strict";
import { after, describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { buildSync } from "esbuild";
import { convertV4MiniflareOptions, Miniflare, Response } from "miniflare";

const LIMITERS = [
  "Semaphore",
  "Mutex",
  "RwLock",
  "KeyedSemaphore",
  "permit",
  "withConcurrency",
  "RateLimiter",
  "TaskQueue",
  "Policy",
  "perKey",
  "nested",
  "mixed",
];
const SHARED_RUNS = [
  "memoize",
  "singleFlight",
  "Lazy",
  "batch",
  "debounceAsync",
  "throttleAsync",
];

const script = buildSync({
  entryPoints: ["worker.js"],
  bundle: true,
  format: "esm",
  write: false,
}).outputFiles[0].text;

function assertInSeries(name, runs) {
  const opened = Math.min(...runs.map(({ asked }) => asked));
  runs.sort((a, b) => a.start - b.start).reduce((before, run, index) => {
    // Not from the start before: a stall can make that one read its clock late.
    const free = name === "RateLimiter" ? opened + 35 * index : before.end;
    assert.ok(run.start >= free, `${name}: ${JSON.stringify(runs)}`);
    return run;
  });
}

// The first date at which a promise goes on in its own request, and a recent one.
for (const compatibilityDate of ["2024-10-14", "2026-04-01"]) {
  const logs = [];
  const workerd = new Miniflare(convertV4MiniflareOptions({
    script,
    modules: true,
    compatibilityDate,
    cf: false,
    host: "127.0.0.1",
    // Answers every `fetch` of the worker.
    outboundService: () => sleep(30, new Response('"reply"')),
    handleStructuredLogs: ({ message }) => void logs.push(message),
  }));
  const url = await workerd.ready;

  const get = async (path) => {
    const response = await fetch(new URL(path, url));
    const text = await response.text();
    assert.equal(response.status, 200, `${path}: ${text}`);
    return JSON.parse(text);
  };
  const four = (path) => Promise.all([path, path, path, path].map(get));
  /** Sends `first`, and 50 ms later four of `path`. */
  const behind = async (first, path) =>
    (await Promise.all([get(first), sleep(50).then(() => four(path))]))[1];

  describe(`at ${compatibilityDate}`, { timeout: 120_000 }, () => {
    after(() => workerd.dispose());

    it("concurrent requests are served, and workerd has nothing to log", async () => {
      for (const name of LIMITERS) {
        assertInSeries(name, await four(`run/${name}-1/30`));
      }
      for (const name of SHARED_RUNS) {
        const runs = await four(`run/${name}-1/300`);
        assert.ok(new Set(runs.map(({ start }) => start)).size < 4, name);
        await four(`run/${name}-1/1`);
      }
      assert.deepEqual(logs, []);
    });

    describe("limiters", { concurrency: true }, () => {
      for (const name of LIMITERS) {
        it(`${name} serves requests in turn, whatever others leave`, async () => {
          await get(`leave/${name}-2/0/60000`);
          assertInSeries(name, await four(`run/${name}-2/30`));
          const leave = `leave/${name}-3/200/60000`;
          assertInSeries(name, await behind(leave, `run/${name}-3/30`));
          await behind(`run/${name}-4/300`, `giveUp/${name}-4/20`);
          assertInSeries(name, await four(`run/${name}-4/30`));
        });
      }
    });

    describe("shared runs", { concurrency: true }, () => {
      for (const name of SHARED_RUNS) {
        it(`${name} serves all, also if the request of the run ends`, async () => {
          await get(`leave/${name}-2/0/300`);
          await four(`run/${name}-2/30`);
          await behind(`leave/${name}-3/100/300`, `run/${name}-3/300`);
          await behind(`leave/${name}-4/300/400`, `run/${name}-4/400`);
        });
      }
    });

    it("a channel gives no value to a request that has ended", async () => {
      await get("leaveReceiving");
      const received = four("receive");
      for (const value of [1, 2, 3, 4]) await get(`send/-/${value}`);
      assert.deepEqual((await received).sort(), [1, 2, 3, 4]);
    });

    it("a gate, a watch, a wait group and a barrier wake other requests", async () => {
      const waits = four("wait");
      await sleep(1000);
      await get("wake");
      assert.deepEqual((await waits)[3], [null, "news", null]);
      await four("meet");
    });

    it("one request cancels the task of another", async () => {
      await get("aborts");
      const calls = [
        four("queue/-/60000"),
        get("latest/-/60000"),
        sleep(1000).then(() => get("cancel")).then(() => get("latest/-/1")),
      ];
      assert.deepEqual(
        await Promise.all(calls),
        [Array(4).fill("AbortError"), "AbortError", "done"],
      );
      assert.deepEqual(await get("idle"), [0, 0]);
      assert.deepEqual(await get("aborts"), ["AbortError", "AbortError"]);
    });

    it("a queue becomes idle, whatever a request has left in it", async () => {
      await get("leaveQueued");
      assert.deepEqual(await get("idle"), [0, 0]);
      await get("leaveQueued");
      await get("cancel");
      assert.deepEqual(await get("idle"), [0, 0]);
    });

    it("a lock that was left comes free for those who never wait", async () => {
      assert.equal(await get("leaveLocked"), true);
      while (!await get("tryLock")) await sleep(100);
    });

    it("a request that is slow keeps its slot", async () => {
      assertInSeries("Mutex", await behind("busy/-/1200", "busy/-/0"));
    });

    it("more calls wait than a request may have timers", async () => {
      assert.equal(await get("many"), 20_000);
    });

    it("a burst of a debounce ends although its timer has gone", async () => {
      assert.equal(await get("click"), 1);
      await sleep(200);
      assert.equal(await get("click"), 2);
    });

    it("createFetch serves all, and frees the slot of a body that is passed on", async () => {
      assert.deepEqual(await four("fetch"), Array(4).fill('"reply"'));
      assert.deepEqual(await four("proxy"), Array(4).fill("reply"));
      await get("leaveFetching");
      assert.deepEqual(await four("fetch"), Array(4).fill('"reply"'));
    });

    it("workerd logs nothing but that requests have left promises behind", () => {
      const known = /has already been completed|dropped queued|^\s+at /;
      assert.deepEqual(logs.filter((log) => !known.test(log)), []);
    });
  });
}
