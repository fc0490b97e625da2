import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { CancelledError } from "../async/cancelled_error.ts";
import { CircuitOpenError } from "../async/circuit_breaker.ts";
import { delay } from "../async/delay.ts";
import {
  assertRejectsWith,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";
import { TaskQueue } from "./task_queue.ts";

const DOWN = new Error("Down");
const fail = () => Promise.reject(DOWN);
const BACKOFF = { minTimeout: 100, jitter: 0 };
const BREAKER = { failureThreshold: 1, successThreshold: 1, resetTimeout: 50 };

/** A policy, and the events that it has reported. */
function observed(options) {
  const events = [];
  const policy = new Policy({ ...options, onEvent: (e) => events.push(e) });
  const ofType = (type) => events.filter((event) => event.type === type);
  return { policy, events, ofType };
}

Deno.test("onEvent reports each attempt's wait, duration and outcome, and the retry between", async () => {
  using time = fakeTime();
  const { policy, events } = observed({ concurrency: 1, retry: BACKOFF });
  const key = "a";
  policy.run((context) => delay(30, context), { key: "other" });
  policy.run(async ({ attempt }) => {
    await delay(5);
    if (attempt === 1) throw DOWN;
  }, { key });
  await time.tick(200);
  assertEquals(events.filter((event) => event.key === key), [
    { type: "start", key, attempt: 1, waited: 30 },
    {
      type: "end",
      key,
      attempt: 1,
      duration: 5,
      outcome: "failure",
      error: DOWN,
    },
    { type: "retry", key, attempt: 1, error: DOWN, delay: 100 },
    { type: "start", key, attempt: 2, waited: 0 },
    {
      type: "end",
      key,
      attempt: 2,
      duration: 5,
      outcome: "success",
      error: undefined,
    },
  ]);
});

Deno.test("onEvent reports the start before the task runs, and the end before the caller goes on", async () => {
  const log = [];
  const policy = new Policy({ onEvent: ({ type }) => log.push(type) });
  await policy.run(() => log.push("task"));
  assertEquals(log, ["start", "task", "end"]);
});

Deno.test("onEvent reports one end for a task that times out or is cancelled, though it goes on", async () => {
  using time = fakeTime();
  const { policy, ofType } = observed({ timeout: 10 });
  const { task, calls } = manualTask();
  const controller = new AbortController();
  const late = outcomeOf(policy.run(task));
  outcomeOf(policy.run(task, controller));
  await time.tick(4);
  controller.abort("gone");
  await time.tick(50);
  for (const call of calls) call.resolve();
  await time.tick();
  assertEquals(ofType("end").map((e) => [e.outcome, e.duration, e.error]), [
    ["cancelled", 4, "gone"],
    ["timeout", 10, late.value],
  ]);
});

Deno.test("onEvent reports neither start nor end for a call that is cancelled while it waits", async () => {
  using time = fakeTime();
  const { policy, events } = observed({
    concurrency: new Semaphore(1, { available: 0 }),
  });
  const controller = new AbortController();
  const call = outcomeOf(policy.run(fail, controller));
  controller.abort();
  await time.tick();
  assertEquals([call.state, events], ["rejected", []]);
});

Deno.test("onEvent reports a refusal by a full line, a breaker and close(), with the caller's error", async () => {
  using time = fakeTime();
  const { policy, ofType } = observed({
    concurrency: 1,
    maxWaiting: 1,
    breaker: BREAKER,
  });
  const run = (key) =>
    outcomeOf(policy.run(() => delay(1).then(fail), { key }));
  const [, open, full] = ["first", "open", "full"].map(run);
  await time.tick(1);
  await policy.close();
  const closed = run("closed");
  await time.tick();
  assertInstanceOf(full.value, QueueFullError);
  assertInstanceOf(open.value, CircuitOpenError);
  assertInstanceOf(closed.value, CancelledError);
  assertEquals(ofType("refuse"), [
    { type: "refuse", key: "full", error: full.value },
    { type: "refuse", key: "open", error: open.value },
    { type: "refuse", key: "closed", error: closed.value },
  ]);
});

Deno.test("onEvent reports each change of a breaker, with the key whose breaker it is", async () => {
  for (
    const [limits, key] of [[{ breaker: BREAKER }], [{
      perKey: { breaker: BREAKER },
    }, "a"]]
  ) {
    using time = fakeTime();
    const { policy, ofType } = observed(limits);
    await assertRejects(() => policy.run(fail, { key: "a" }));
    await time.tick(50);
    await policy.run(() => {}, { key: "a" });
    assertEquals(ofType("breaker"), [
      { type: "breaker", key, from: "closed", to: "open" },
      { type: "breaker", key, from: "open", to: "half-open" },
      { type: "breaker", key, from: "half-open", to: "closed" },
    ]);
  }
});

Deno.test("onEvent reports a pause, overall and by key", () => {
  using _ = fakeTime();
  const { policy, events } = observed({
    concurrency: 9,
    perKey: { concurrency: 2 },
  });
  policy.pauseFor(100, { key: "a" });
  policy.pauseFor(50);
  const limits = (concurrency) => ({ concurrency, rates: [] });
  assertEquals(events, [
    { type: "limit", key: "a", limits: limits(2), pausedFor: 100 },
    { type: "limit", key: undefined, limits: limits(9), pausedFor: 50 },
  ]);
});

Deno.test("onEvent reports a change to a shared limiter under its calls", async () => {
  using time = fakeTime();
  const concurrency = new Semaphore(1);
  const rateLimit = new RateLimiter({ limit: 1, interval: 100 });
  const { policy, ofType } = observed({ concurrency, rateLimit });
  for (let i = 0; i < 2; i++) policy.run((context) => delay(10, context));
  rateLimit.update({ limit: 5 });
  await time.tick();
  concurrency.max = 2;
  await time.tick(20);
  const rates = [{ limit: 5, interval: 100 }];
  assertEquals(ofType("limit").map(({ limits }) => limits), [
    { concurrency: 1, rates },
    { concurrency: 2, rates },
  ]);
});

const LIMITS = {
  "a slot": () => ({ concurrency: 1 }),
  "a rate": () => ({ rateLimit: { limit: 1, interval: 10 } }),
  "a key": () => ({ perKey: { concurrency: 1 } }),
  "another limiter": () => ({ concurrency: new TaskQueue({ concurrency: 1 }) }),
};

for (const [name, limits] of Object.entries(LIMITS)) {
  Deno.test(`onEvent runs in the async context of a caller who waited for ${name}`, async () => {
    using time = fakeTime();
    // Real timers carry the async context, and fake ones do not. Disposing of
    // `time` puts the real one back.
    const { setTimeout } = globalThis;
    globalThis.setTimeout = (fn, ms, ...args) =>
      setTimeout(AsyncLocalStorage.bind(fn), ms, ...args);
    const storage = new AsyncLocalStorage();
    const seen = {};
    const policy = new Policy({
      ...limits(),
      timeout: 20,
      retry: { ...BACKOFF, maxAttempts: 2 },
      onEvent: ({ type, outcome }) =>
        (seen[storage.getStore()] ??= []).push(outcome ?? type),
    });
    const controller = new AbortController();
    const run = (store, task, options) =>
      outcomeOf(storage.run(store, () => policy.run(task, options)));
    run("plain", () => delay(5));
    run("retried", ({ attempt }) => attempt > 1 || fail());
    run("slow", (context) => delay(50, context));
    await time.tick(300);
    run("cancelled", (context) => delay(50, context), controller);
    await time.tick(1);
    storage.run("canceller", () => controller.abort());
    await time.tick();
    assertEquals(seen, {
      plain: ["start", "success"],
      retried: ["start", "failure", "retry", "start", "success"],
      slow: ["start", "timeout", "retry", "start", "timeout"],
      cancelled: ["start", "cancelled"],
    });
  });
}

Deno.test("onEvent reports the refusal of a waiting call in that call's async context", async () => {
  using time = fakeTime();
  const storage = new AsyncLocalStorage();
  const seen = [];
  const policy = new Policy({
    concurrency: 1,
    breaker: BREAKER,
    onEvent: ({ type, key }) =>
      type === "refuse" && seen.push([key, storage.getStore()]),
  });
  for (const key of "abc") {
    outcomeOf(
      storage.run(key, () => policy.run(() => delay(1).then(fail), { key })),
    );
  }
  await time.tick(1);
  assertEquals(seen, [["b", "b"], ["c", "c"]]);
});

Deno.test("onEvent changes no outcome by throwing", async () => {
  using time = fakeTime();
  const types = new Set();
  const policy = new Policy({
    retry: BACKOFF,
    breaker: BREAKER,
    onEvent({ type }) {
      types.add(type);
      throw new Error("A broken listener");
    },
  });
  policy.pauseFor(1);
  const retried = outcomeOf(
    policy.run(({ attempt }) => attempt > 1 ? "ok" : fail()),
  );
  await time.tick(1);
  await assertRejects(() => policy.run(fail), CircuitOpenError);
  await time.tick(100);
  assertEquals(retried.value, "ok");
  assertEquals([...types].sort(), [
    "breaker",
    "end",
    "limit",
    "refuse",
    "retry",
    "start",
  ]);
});

Deno.test("onEvent can pause a key at a failure, before the key's next call starts", async () => {
  using time = fakeTime();
  const policy = new Policy({
    perKey: { concurrency: 1 },
    onEvent({ outcome, key }) {
      if (outcome === "failure") policy.pauseFor(100, { key });
    },
  });
  const log = startLog();
  outcomeOf(policy.run(() => delay(10).then(fail), { key: "a" }));
  policy.run(log.task("next"), { key: "a" });
  await time.tick(110);
  assertEquals(log.text, "next@110");
});

Deno.test("onEvent can cancel a call at its start, which then has its end", async () => {
  const events = [];
  const policy = new Policy({
    onEvent({ type, outcome }) {
      events.push(outcome ?? type);
      if (type === "start") policy.cancel("stop");
    },
  });
  await assertRejectsWith(policy.run((context) => delay(50, context)), "stop");
  assertEquals([events, policy.stats().running], [["start", "cancelled"], 0]);
});
