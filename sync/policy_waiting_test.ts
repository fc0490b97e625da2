import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { outcomeOf, states } from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { RateLimiter } from "./rate_limiter.ts";

const BACKOFF = { minTimeout: 100, jitter: 0 };
const failOnce = ({ attempt }) => attempt > 1 || Promise.reject("once");

Deno.test("Policy starts higher priorities first, and equals in order", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1 });
  const log = startLog();
  const priorities = { running: -5, low: -1, a: 0, high: 2.5, b: undefined };
  for (const [name, priority] of Object.entries(priorities)) {
    policy.run(log.task(name, 10), { priority });
  }
  await time.tick(50);
  assertEquals(log.names, ["running", "high", "a", "b", "low"]);
});

Deno.test("Policy puts priority before the turns of keys", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1, perKey: {} });
  const log = startLog();
  for (const name of ["x0", "a0", "b0", "b1", "b1", "c1"]) {
    policy.run(log.task(name, 10), { key: name[0], priority: +name[1] });
  }
  await time.tick(60);
  assertEquals(log.names.slice(0, 4), ["x0", "b1", "c1", "b1"]);
});

Deno.test("Policy lets a low priority run while a high one waits for its own key", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 2, perKey: { concurrency: 1 } });
  const log = startLog();
  for (const name of ["a1", "a2"]) {
    policy.run(log.task(name, 10), { key: "a", priority: 9 });
  }
  policy.run(log.task("b", 10), { key: "b" });
  await time.tick(20);
  assertEquals(log.text, "a1@0 b@0 a2@10");
});

Deno.test("Policy starts an urgent call that fits the rate, past a heavy one that does not", async () => {
  using time = fakeTime();
  const policy = new Policy({ rateLimit: { limit: 5, interval: 100 } });
  const log = startLog();
  policy.run(log.task("first"), { weight: 3 });
  policy.run(log.task("heavy"), { weight: 4 });
  await time.tick(10);
  policy.run(log.task("urgent"), { priority: 1 });
  await time.tick(90);
  assertEquals(log.text, "first@0 urgent@10 heavy@100");
});

Deno.test("Policy keeps a call's priority for its retries", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1, retry: BACKOFF });
  const log = startLog();
  policy.run((c) => c.attempt > 1 ? log.task("retry")(c) : failOnce(c), {
    priority: 1,
  });
  for (const name of "ab") policy.run(log.task(name, 150));
  await time.tick(300);
  assertEquals(log.names, ["a", "retry", "b"]);
});

Deno.test("Policy refuses a call past maxWaiting, over all keys, unless it can start at once", async () => {
  using time = fakeTime();
  const policy = new Policy({ maxWaiting: 1, perKey: { concurrency: 1 } });
  const log = startLog();
  const calls = [..."aabbc"].map((key) =>
    outcomeOf(policy.run(log.task(key, 10), { key }))
  );
  await time.tick(20);
  assertEquals(log.text, "a@0 b@0 c@0 a@10");
  assertInstanceOf(calls[3].value, QueueFullError);
});

Deno.test("Policy with maxWaiting 0 runs what fits, and refuses the rest", async () => {
  using time = fakeTime();
  const rateLimit = { limit: 3, interval: 100 };
  const policy = new Policy({ maxWaiting: 0, rateLimit });
  const calls = [1, 2, 3, 4].map(() => outcomeOf(policy.run(() => {})));
  await time.tick();
  assertEquals(states(...calls), "fulfilled fulfilled fulfilled rejected");
});

Deno.test("Policy counts a backoff against maxWaiting, and never refuses a retry", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1, maxWaiting: 1, retry: BACKOFF });
  const log = startLog();
  const retried = outcomeOf(policy.run(failOnce));
  await time.tick();
  policy.run(log.task("fits", 200));
  await assertRejects(() => policy.run(log.task("over")), QueueFullError);
  await time.tick(200);
  assertEquals([retried.value, log.names], [true, ["fits"]]);
});

Deno.test("Policy has room again once a waiting call is cancelled", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1, maxWaiting: 1 });
  const log = startLog();
  const controller = new AbortController();
  policy.run(log.task("a", 10));
  outcomeOf(policy.run(log.task("b"), controller));
  controller.abort();
  policy.run(log.task("c"));
  await time.tick(10);
  assertEquals(log.text, "a@0 c@10");
});

Deno.test("Policy.pauseFor() holds back every key, and leaves running tasks alone", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: { concurrency: 1 } });
  const log = startLog();
  const running = outcomeOf(policy.run(log.task("a1", 10), { key: "a" }));
  policy.run(log.task("a2"), { key: "a" });
  policy.pauseFor(100);
  policy.run(log.task("b"), { key: "b" });
  await time.tick(10);
  assertEquals(running.value, "a1");
  await time.tick(90);
  assertEquals([log.times, time.timers], [[0, 100, 100], 0]);
});

for (const [name, perKey] of [["with", { concurrency: 1 }], ["without"]]) {
  Deno.test(`Policy.pauseFor() holds back one key, which keeps no slot, ${name} perKey`, async () => {
    using time = fakeTime();
    const policy = new Policy({ concurrency: 1, perKey });
    const log = startLog();
    policy.pauseFor(100, { key: "a" });
    assertEquals(time.timers, 0);
    await time.tick(10);
    for (const key of "ab") policy.run(log.task(key), { key });
    await time.tick(90);
    assertEquals([log.text, policy.stats().keys], ["b@10 a@100", 0]);
  });
}

Deno.test("Policy.pauseFor() lengthens a pause, and never shortens one", async () => {
  for (const options of [{}, { key: "a" }]) {
    using time = fakeTime();
    const policy = new Policy({ perKey: {} });
    const log = startLog();
    policy.pauseFor(50, options);
    policy.run(log.task("a"), { key: "a" });
    policy.pauseFor(100, options);
    policy.pauseFor(10, options);
    await time.tick(100);
    assertEquals(log.text, "a@100");
  }
});

Deno.test("Policy.pauseFor() from a task stops the key's next call, and the task's own retry", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: { concurrency: 1 }, retry: BACKOFF });
  const log = startLog();
  const key = "a";
  policy.run(async (context) => {
    await log.task("throttled", 10)(context);
    if (context.attempt > 1) return;
    policy.pauseFor(500, { key });
    throw new Error("429");
  }, { key });
  policy.run(log.task("next"), { key });
  await time.tick(600);
  assertEquals(log.times, [0, 510, 510]);
});

Deno.test("Policy.pauseFor() does not pause others who share its RateLimiter", () => {
  using _ = fakeTime();
  const rateLimit = new RateLimiter({ limit: 5, interval: 10 });
  new Policy({ rateLimit }).pauseFor(100);
  assertEquals(rateLimit.available(), 5);
});
