import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertRejects } from "@std/assert";
import { delay } from "../async/delay.ts";
import {
  assertRejectsWith,
  CountingController,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { TaskQueue } from "./task_queue.ts";

Deno.test("TaskQueue.stats() gives its counts, limits and totals", async () => {
  using time = fakeTime();
  const rateLimit = { limit: 9, interval: 100 };
  const queue = new TaskQueue({
    concurrency: 1,
    rateLimit,
    timeout: 10,
    onError() {},
  });
  queue.enqueue(() => Promise.reject("no"));
  for (let i = 0; i < 3; i++) queue.enqueue((context) => delay(50, context));
  await time.tick(15);
  assertEquals(queue.stats(), {
    running: 1,
    waiting: 1,
    backingOff: 0,
    waitingFor: "concurrency",
    limits: { concurrency: 1, rates: [rateLimit] },
    pausedFor: 0,
    breaker: undefined,
    keys: 0,
    totals: {
      calls: 4,
      attempts: 3,
      retries: 0,
      throttled: 0,
      timeouts: 1,
      failures: 2,
    },
  });
  queue.cancel();
});

Deno.test("TaskQueue.stats() shows a pause, and leaves out producers that wait for room", async () => {
  const queue = new TaskQueue({ paused: true, maxWaiting: 1 });
  for (let i = 0; i < 3; i++) queue.enqueue(() => {});
  await flush();
  const { waiting, waitingFor, pausedFor } = queue.stats();
  assertEquals([waiting, waitingFor, pausedFor], [1, "pause", Infinity]);
  await queue.close();
  assertEquals(queue.stats().pausedFor, 0);
});

Deno.test("TaskQueue's onEvent reports starts, ends and refusals in each caller's async context", async () => {
  using time = fakeTime();
  const storage = new AsyncLocalStorage();
  const seen = [];
  const queue = new TaskQueue({
    concurrency: 1,
    maxWaiting: 1,
    onEvent: ({ type, waited, duration }) =>
      seen.push([storage.getStore(), type, waited ?? duration]),
  });
  storage.run("a", () => queue.run(() => delay(10)));
  storage.run("b", () => queue.enqueue(() => delay(5)));
  storage.run("c", () => outcomeOf(queue.run(() => {})));
  await time.tick(15);
  assertEquals(seen, [
    ["a", "start", 0],
    ["c", "refuse", undefined],
    ["a", "end", 10],
    ["b", "start", 10],
    ["b", "end", 5],
  ]);
});

Deno.test("TaskQueue's onEvent reports a new concurrency, a pause and its end", () => {
  const seen = [];
  const queue = new TaskQueue({
    onEvent: (e) => seen.push([e.type, e.limits.concurrency, e.pausedFor]),
  });
  queue.concurrency = 3;
  queue.pause();
  queue.resume();
  assertEquals(seen, [["limit", 3, 0], ["limit", 3, Infinity], [
    "limit",
    3,
    0,
  ]]);
});

Deno.test("TaskQueue.until() waits for an empty line, no running task, or a short line", async () => {
  using time = fakeTime();
  const queue = new TaskQueue({ concurrency: 1 });
  for (let i = 0; i < 4; i++) queue.enqueue(() => delay(10));
  const waits = [
    ({ waiting }) => waiting < 9,
    ({ waiting }) => waiting < 3,
    ({ waiting }) => waiting === 0,
    ({ running, waiting }) => running + waiting === 0,
  ].map((predicate) => queue.until(predicate).then(() => time.now));
  await time.tick(40);
  assertEquals(await Promise.all(waits), [0, 10, 30, 40]);
});

Deno.test("TaskQueue.until() sees the running tasks of a paused queue end", async () => {
  using time = fakeTime();
  const queue = new TaskQueue({ concurrency: 2 });
  for (const ms of [10, 20, 5]) queue.enqueue(() => delay(ms));
  queue.pause();
  const quiet = outcomeOf(
    queue.until((q) => q.running === 0).then(() => time.now),
  );
  await time.tick(50);
  assertEquals([quiet.value, queue.waiting], [20, 1]);
  queue.clear();
});

const CHANGES = {
  "a new task": [(q) => q.enqueue(() => {}), (q) => q.waiting === 2],
  "clear()": [(q) => q.clear(), (q) => q.waiting === 0],
  "remove()": [(q) => q.remove("id"), (q) => q.waiting === 0],
  "resume()": [(q) => q.resume(), (q) => !q.isPaused],
  "a new concurrency": [(q) => q.concurrency = 2, (q) => q.concurrency === 2],
};

for (const [name, [change, predicate]] of Object.entries(CHANGES)) {
  Deno.test(`TaskQueue.until() asks again after ${name}`, async () => {
    await using queue = new TaskQueue({ paused: true });
    queue.enqueue(() => {}, { id: "id" });
    const wait = outcomeOf(queue.until(predicate));
    await flush();
    assertEquals(wait.state, "pending");
    change(queue);
    await flush();
    assertEquals(wait.state, "fulfilled");
  });
}

Deno.test("TaskQueue.until() keeps a producer's backlog short", async () => {
  using time = fakeTime();
  const queue = new TaskQueue({ concurrency: 2 });
  let longest = 0;
  const produce = async () => {
    for (let i = 0; i < 20; i++) {
      await queue.until(({ waiting }) => waiting < 3);
      queue.enqueue(() => delay(10));
      longest = Math.max(longest, queue.waiting);
    }
    await queue.idle();
    return time.now;
  };
  const produced = outcomeOf(produce());
  await time.tick(100);
  assertEquals([longest, produced.value], [3, 100]);
});

Deno.test("TaskQueue.until() rejects when it is cancelled or its predicate throws, and stops no task", async () => {
  using time = fakeTime();
  const queue = new TaskQueue();
  const task = queue.run((context) => delay(10, context).then(() => "done"));
  const controller = new CountingController();
  const cancelled = queue.until(() => false, { signal: controller.signal });
  const broken = outcomeOf(queue.until(({ running }) => {
    if (running === 0) throw "broken";
  }));
  controller.abort("gone");
  await assertRejectsWith(cancelled, "gone");
  await time.tick(10);
  assertEquals([await task, broken.value, controller.listeners], [
    "done",
    "broken",
    0,
  ]);
});

Deno.test("TaskQueue.until() refuses a predicate that is async", async () => {
  const until = () => new TaskQueue().until(() => Promise.resolve(false));
  await assertRejects(until, TypeError, "predicate");
});
