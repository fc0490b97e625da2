import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { CircuitBreaker, CircuitOpenError } from "../async/circuit_breaker.ts";
import { RetryError } from "../async/retry.ts";
import {
  assertRejectsWith,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";

const DOWN = new Error("Down");
const fail = () => Promise.reject(DOWN);
const BREAKER = { failureThreshold: 1, successThreshold: 1, resetTimeout: 100 };
const ONE_RETRY = { maxAttempts: 2, minTimeout: 1, jitter: 0 };

/** Makes `count` calls that always fail, and gives how many retries they got. */
async function retriesOf(policy, count, time) {
  let retries = 0;
  const task = ({ attempt }) => (attempt > 1 && retries++, fail());
  for (let key = 0; key < count; key++) outcomeOf(policy.run(task, { key }));
  await time.tick(10);
  return retries;
}

Deno.test("retryBudget allows a fifth of the calls of all keys, plus ten a second, by default", async () => {
  using time = fakeTime();
  const policy = new Policy({ retry: ONE_RETRY, retryBudget: {}, perKey: {} });
  assertEquals(await retriesOf(policy, 500, time), 100 + 100);
});

Deno.test("retryBudget lets calls that succeed earn retries for those that fail", async () => {
  using time = fakeTime();
  const retryBudget = { ratio: 0.1, perSecond: 0 };
  const policy = new Policy({ retry: ONE_RETRY, retryBudget });
  for (let i = 0; i < 40; i++) await policy.run(() => {});
  assertEquals(await retriesOf(policy, 10, time), 5);
});

Deno.test("retryBudget earns nothing from retries", async () => {
  using time = fakeTime();
  const policy = new Policy({
    retry: { ...ONE_RETRY, maxAttempts: 9, multiplier: 1 },
    retryBudget: { ratio: 1, perSecond: 0 },
  });
  assertEquals(await retriesOf(policy, 4, time), 4);
});

Deno.test("retryBudget forgets retries after ten seconds", async () => {
  using time = fakeTime();
  const retryBudget = { ratio: 0, perSecond: 1 };
  const policy = new Policy({ retry: ONE_RETRY, retryBudget });
  assertEquals(await retriesOf(policy, 20, time), 10);
  await time.tick(8900);
  assertEquals(await retriesOf(policy, 20, time), 0);
  await time.tick(1100);
  assertEquals([await retriesOf(policy, 20, time), time.timers], [10, 0]);
});

Deno.test("retryBudget forgets calls after ten seconds", async () => {
  using time = fakeTime();
  const retryBudget = { ratio: 0.5, perSecond: 0 };
  const policy = new Policy({ retry: ONE_RETRY, retryBudget });
  for (let i = 0; i < 100; i++) await policy.run(() => {});
  await time.tick(10_001);
  assertEquals(await retriesOf(policy, 10, time), 5);
});

Deno.test("retryBudget ends a call as if it were out of attempts", async () => {
  using _ = fakeTime();
  const retryBudget = { ratio: 0, perSecond: 0 };
  const announced = [];
  const onRetry = (event) => void announced.push(event);
  const run = (retry) => new Policy({ retry, retryBudget }).run(fail);
  const error = await assertRejects(() => run({ onRetry }), RetryError);
  assertStrictEquals(error.cause, DOWN);
  await assertRejectsWith(run({ unwrap: true }), DOWN);
  assertEquals(announced, []);
});

Deno.test("retryBudget is not spent on an error that is not retried", async () => {
  using time = fakeTime();
  const policy = new Policy({
    retry: { ...ONE_RETRY, isRetriable: (error) => error === DOWN },
    retryBudget: { ratio: 0, perSecond: 1 },
  });
  for (let i = 0; i < 20; i++) {
    await assertRejects(() => policy.run(() => Promise.reject(new Error())));
  }
  assertEquals(await retriesOf(policy, 20, time), 10);
});

const BREAKERS = {
  "its breaker": () => ({ breaker: BREAKER }),
  "a shared breaker": () => ({ breaker: new CircuitBreaker(BREAKER) }),
  "the breaker of a key": () => ({ perKey: { breaker: BREAKER } }),
};

for (const [name, limits] of Object.entries(BREAKERS)) {
  const opened = async (options) => {
    const policy = new Policy({ ...limits(), whenOpen: "wait", ...options });
    await assertRejects(() => policy.run(fail));
    return policy;
  };

  Deno.test(`whenOpen "wait" waits out ${name}, probes with one call, and then lets the rest go`, async () => {
    using time = fakeTime();
    const policy = await opened({ timeout: 20 });
    const log = startLog();
    const calls = [..."abc"].map((n) => outcomeOf(policy.run(log.task(n, 10))));
    await time.tick(120);
    assertEquals(log.text, "a@100 b@110 c@110");
    assertEquals(states(...calls), "fulfilled fulfilled fulfilled");
    assertEquals(time.timers, 0);
  });

  Deno.test(`whenOpen "wait" spends no attempt on ${name}`, async () => {
    using time = fakeTime();
    const policy = await opened({ retry: { maxAttempts: 1 } });
    const task = ({ attempt }) => time.now < 250 ? fail() : [attempt, time.now];
    const calls = [1, 2, 3, 4].map(() => outcomeOf(policy.run(task)));
    await time.tick(300);
    // The first two were the probes at 100 and 200.
    assertEquals(states(...calls), "rejected rejected fulfilled fulfilled");
    assertEquals([calls[2].value, calls[3].value], [[1, 300], [1, 300]]);
  });

  Deno.test(`whenOpen "wait" holds no slot, rate or timer for a call that leaves ${name}`, async () => {
    using time = fakeTime();
    const concurrency = new Semaphore(1);
    const rateLimit = new RateLimiter({ limit: 5, interval: 1000 });
    const policy = await opened({ concurrency, rateLimit });
    const controller = new AbortController();
    const call = policy.run(fail, controller);
    await time.tick(50);
    assertEquals([concurrency.available, rateLimit.available()], [1, 4]);
    controller.abort("gone");
    await assertRejectsWith(call, "gone");
    assertEquals(time.timers, 0);
  });

  Deno.test(`whenOpen "wait" sends another probe to ${name} when the first is cancelled`, async () => {
    using time = fakeTime();
    const policy = await opened();
    const log = startLog();
    const controller = new AbortController();
    outcomeOf(policy.run(log.task("a", 50), controller));
    policy.run(log.task("b"));
    await time.tick(110);
    controller.abort();
    await time.tick();
    assertEquals(log.text, "a@100 b@110");
  });
}

Deno.test('whenOpen "wait" goes on at once when the breaker is reset', async () => {
  using time = fakeTime();
  const breaker = new CircuitBreaker(BREAKER);
  const policy = new Policy({ breaker, whenOpen: "wait" });
  const log = startLog();
  await assertRejects(() => breaker.run(fail));
  for (const name of "ab") policy.run(log.task(name));
  await time.tick(30);
  breaker.reset();
  await time.tick();
  assertEquals([log.text, time.timers], ["a@30 b@30", 0]);
});

Deno.test('whenOpen "wait" holds up no other key', async () => {
  using time = fakeTime();
  const perKey = { breaker: BREAKER };
  const policy = new Policy({ concurrency: 1, perKey, whenOpen: "wait" });
  const log = startLog();
  await assertRejects(() => policy.run(fail, { key: "a" }));
  for (const key of "ab") policy.run(log.task(key), { key });
  await time.tick(100);
  assertEquals(log.text, "b@0 a@100");
});

Deno.test('whenOpen "wait" probes one at a time until enough probes have succeeded', async () => {
  using time = fakeTime();
  const breaker = { ...BREAKER, successThreshold: 2 };
  const policy = new Policy({ breaker, whenOpen: "wait" });
  const log = startLog();
  await assertRejects(() => policy.run(fail));
  for (const name of "abcd") policy.run(log.task(name, 10));
  await time.tick(130);
  assertEquals(log.text, "a@100 b@110 c@120 d@120");
});

Deno.test('whenOpen "wait" gives up a retry at maxElapsed, while the breaker is still open', async () => {
  using time = fakeTime();
  const policy = new Policy({
    breaker: BREAKER,
    whenOpen: "wait",
    retry: { ...ONE_RETRY, maxElapsed: 50 },
  });
  let attempts = 0;
  const call = outcomeOf(policy.run(() => (attempts++, fail())));
  await time.tick(100);
  assertInstanceOf(call.value, RetryError);
  assertEquals(attempts, 1);
});

Deno.test('whenOpen "reject" is the default, and refuses the calls that were waiting', async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1, breaker: BREAKER });
  const calls = [1, 2].map(() => outcomeOf(policy.run(fail)));
  await time.tick();
  assertInstanceOf(calls[1].value, CircuitOpenError);
});
