import { assertEquals, assertRejects } from "@std/assert";
import { delay } from "../async/delay.ts";
import { manualTask, outcomeOf } from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";

const fail = () => Promise.reject(new Error("Down"));
const NO_TOTALS = {
  calls: 0,
  attempts: 0,
  retries: 0,
  throttled: 0,
  timeouts: 0,
  failures: 0,
};

function countsOf({ running, waiting, backingOff }) {
  return [running, waiting, backingOff];
}

Deno.test("Policy.stats() of a new policy is a plain object of zeros", () => {
  assertEquals(new Policy().stats(), {
    running: 0,
    waiting: 0,
    backingOff: 0,
    waitingFor: undefined,
    limits: { concurrency: Infinity, rates: [] },
    pausedFor: 0,
    breaker: undefined,
    keys: 0,
    totals: NO_TOTALS,
  });
});

Deno.test("Policy.stats() counts each call as running, waiting or backing off, overall and by key", async () => {
  using time = fakeTime();
  const retry = { minTimeout: 100, jitter: 0 };
  const policy = new Policy({ perKey: { concurrency: 1 }, retry });
  const log = startLog();
  policy.run(({ attempt }) => attempt > 1 || fail(), { key: "a" });
  for (const key of "aaab") policy.run(log.task(key, 10), { key });
  await time.tick();
  assertEquals(countsOf(policy.stats()), [2, 2, 1]);
  assertEquals(countsOf(policy.stats({ key: "a" })), [1, 2, 1]);
  assertEquals(countsOf(policy.stats({ key: "b" })), [1, 0, 0]);
  assertEquals(countsOf(policy.stats({ key: "c" })), [0, 0, 0]);
  assertEquals(policy.stats().keys, 2);
  const { totals } = policy.stats({ key: "a" });
  assertEquals(totals, { ...NO_TOTALS, calls: 4, attempts: 2, retries: 1 });
  await time.tick(100);
  assertEquals(countsOf(policy.stats()), [0, 0, 0]);
});

Deno.test("Policy.stats() is a snapshot", async () => {
  const policy = new Policy();
  const before = policy.stats();
  await policy.run(() => {});
  assertEquals(before.totals.calls, 0);
  policy.stats().totals.calls = 99;
  assertEquals(policy.stats().totals.calls, 1);
});

const RATE = { limit: 1, interval: 100 };
const BREAKER = { failureThreshold: 1 };
/** The limits, and the first call, that make a second call wait for each reason. */
const REASONS = {
  concurrency: [{ concurrency: 1 }, (context) => delay(100, context)],
  rate: [{ rateLimit: RATE }, () => {}],
  breaker: [{ breaker: BREAKER }, fail],
};

for (const [reason, [limits, first]] of Object.entries(REASONS)) {
  Deno.test(`Policy.stats() says when the first in line waits for "${reason}"`, async () => {
    using time = fakeTime();
    const key = "a";
    const outer = new Policy({ ...limits, whenOpen: "wait" });
    const keyed = new Policy({ perKey: limits, whenOpen: "wait" });
    for (const policy of [outer, keyed]) {
      outcomeOf(policy.run(first, { key }));
      await time.tick();
      assertEquals(policy.stats().waitingFor, undefined);
      outcomeOf(policy.run(() => {}, { key }));
      await time.tick();
      assertEquals(policy.stats({ key }).waitingFor, reason);
    }
    assertEquals(outer.stats().waitingFor, reason);
    assertEquals(keyed.stats().waitingFor, "key");
    for (const policy of [outer, keyed]) policy.cancel();
  });
}

Deno.test("Policy.stats() gives what is left of a pause, overall and by key", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: {} });
  policy.pauseFor(100);
  policy.pauseFor(300, { key: "a" });
  policy.run(() => {}, { key: "b" });
  await time.tick(40);
  const { pausedFor, waitingFor } = policy.stats();
  assertEquals([pausedFor, waitingFor], [60, "pause"]);
  assertEquals(policy.stats({ key: "a" }).pausedFor, 260);
  await time.tick(300);
  assertEquals(policy.stats().pausedFor, 0);
});

Deno.test("Policy.stats() follows changes to the limiters that it was given", () => {
  using _ = fakeTime();
  const concurrency = new Semaphore(3);
  const rateLimit = new RateLimiter(RATE);
  const perKey = { concurrency: 2, rateLimit: [{ ...RATE, unit: "bytes" }] };
  const policy = new Policy({ concurrency, rateLimit, perKey });
  assertEquals(policy.stats().limits, { concurrency: 3, rates: [RATE] });
  concurrency.max = 5;
  rateLimit.update({ limit: 7 });
  rateLimit.pauseFor(20);
  const { limits, pausedFor } = policy.stats();
  assertEquals(limits, { concurrency: 5, rates: [{ ...RATE, limit: 7 }] });
  assertEquals(pausedFor, 20);
  assertEquals(policy.stats({ key: "a" }).limits, {
    concurrency: 2,
    rates: perKey.rateLimit,
  });
});

Deno.test("Policy.stats() gives the state of the breaker, overall and by key", async () => {
  using time = fakeTime();
  const policy = new Policy({
    breaker: { failureThreshold: 5 },
    perKey: { breaker: { ...BREAKER, resetTimeout: 100 } },
  });
  const state = (key) => policy.stats({ key }).breaker;
  await assertRejects(() => policy.run(fail, { key: "a" }));
  assertEquals([state(), state("a"), state("b")], ["closed", "open", "closed"]);
  await time.tick(100);
  assertEquals(state("a"), "half-open");
});

Deno.test("Policy.stats() totals attempts, retries and timeouts, and one failure for the call", async () => {
  using time = fakeTime();
  const retry = { maxAttempts: 3, minTimeout: 1, jitter: 0 };
  const policy = new Policy({ retry, timeout: 10 });
  outcomeOf(policy.run((c) => c.attempt === 2 ? fail() : delay(50, c)));
  policy.run(() => {});
  await time.tick(100);
  assertEquals(policy.stats().totals, {
    calls: 2,
    attempts: 4,
    retries: 2,
    throttled: 0,
    timeouts: 2,
    failures: 1,
  });
});

Deno.test("Policy.stats() counts a refusal as a failure, and no kind of cancellation", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1, maxWaiting: 2 });
  const controller = new AbortController();
  const run = (options) => outcomeOf(policy.run((c) => delay(10, c), options));
  for (const options of [{}, controller, {}, {}]) run(options);
  controller.abort();
  policy.clear();
  policy.cancel();
  await time.tick();
  assertEquals(policy.stats().totals, {
    ...NO_TOTALS,
    calls: 4,
    attempts: 1,
    failures: 1,
  });
});

Deno.test("Policy.stats() counts a task that timed out as running until it ends", async () => {
  using time = fakeTime();
  const policy = new Policy({ timeout: 10 });
  const { task, calls } = manualTask();
  outcomeOf(policy.run(task));
  await time.tick(10);
  assertEquals(policy.stats().running, 1);
  calls[0].resolve();
  await time.tick();
  assertEquals(policy.stats().running, 0);
});
