import { assertThrows } from "@std/assert";
import { CircuitBreaker } from "../async/circuit_breaker.ts";
import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { CircuitOpenError } from "../async/circuit_breaker.ts";
import {
  assertRejectsWith,
  manualTask,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { retained } from "../tests/support/retained.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";

/** Runs a task for each name, such as "a1", under the key that is its letter. */
function runAll(policy, log, names, ms = 0) {
  return names.split(" ").map((name) =>
    outcomeOf(policy.run(log.task(name, ms), { key: name[0] }))
  );
}

const fail = () => Promise.reject(new Error("Down"));

Deno.test("Policy gives each key its own slots", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: { concurrency: 2 } });
  const log = startLog();
  runAll(policy, log, "a1 a2 a3 b1 b2", 10);
  await time.tick(20);
  assertEquals(log.text, "a1@0 a2@0 b1@0 b2@0 a3@10");
});

Deno.test("Policy gives each key its own rate", async () => {
  using time = fakeTime();
  const policy = new Policy({
    perKey: { rateLimit: { limit: 1, interval: 100 } },
  });
  const log = startLog();
  runAll(policy, log, "a1 a2");
  await time.tick(30);
  runAll(policy, log, "b1 b2");
  await time.tick(100);
  assertEquals([log.text, time.timers], ["a1@0 b1@30 a2@100 b2@130", 0]);
});

Deno.test("Policy gives each key its own breaker", async () => {
  using _ = fakeTime();
  const policy = new Policy({ perKey: { breaker: { failureThreshold: 1 } } });
  await assertRejects(() => policy.run(fail, { key: "a" }), Error, "Down");
  await assertRejects(() => policy.run(fail, { key: "a" }), CircuitOpenError);
  assertEquals(await policy.run(() => "up", { key: "b" }), "up");
});

Deno.test("Policy holds its outer slots, rate and breaker over all keys", async () => {
  using time = fakeTime();
  const policy = new Policy({
    concurrency: 2,
    rateLimit: { limit: 3, interval: 100 },
    breaker: { failureThreshold: 2 },
    perKey: { concurrency: 5 },
  });
  const log = startLog();
  runAll(policy, log, "a b c d", 10);
  await time.tick(200);
  assertEquals(log.text, "a@0 b@0 c@10 d@100");
  for (const key of "ab") await assertRejects(() => policy.run(fail, { key }));
  await assertRejects(() => policy.run(fail, { key: "c" }), CircuitOpenError);
});

Deno.test("Policy compares keys as a Map does, and takes no key for one key", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: { concurrency: 1 } });
  const log = startLog();
  const keys = [1, "1", {}, {}, NaN, null, 0, "", undefined];
  for (const key of [...keys, ...keys]) policy.run(log.task(key, 10), { key });
  await time.tick(20);
  assertEquals(log.times, [...keys.map(() => 0), ...keys.map(() => 10)]);
});

Deno.test("Policy asks a perKey function once for each key in use", async () => {
  using time = fakeTime();
  const asked = [];
  const limits = { a: { concurrency: 1 }, b: { concurrency: 2 } };
  const policy = new Policy({
    perKey: (key) => (asked.push(key), limits[key]),
  });
  const log = startLog();
  runAll(policy, log, "a1 a2 b1 b2 b3 c1 c2 c3", 10);
  await time.tick(20);
  assertEquals(log.text, "a1@0 b1@0 b2@0 c1@0 c2@0 c3@0 a2@10 b3@10");
  assertEquals(asked, ["a", "b", "c"]);
});

Deno.test("Policy rejects only the call for which perKey throws or gives bad options", async () => {
  const policy = new Policy({
    perKey(key) {
      if (key === "unknown") throw "no plan";
      return { concurrency: key };
    },
  });
  const run = (key) => policy.run(() => "ran", { key });
  await assertRejectsWith(run("unknown"), "no plan");
  await assertRejects(() => run(0), RangeError, "concurrency");
  assertEquals([await run(1), policy.stats().keys], ["ran", 0]);
});

Deno.test("Policy lets keys share a limiter that perKey gives them", async () => {
  using time = fakeTime();
  const shared = new Semaphore(1);
  const policy = new Policy({
    perKey: (key) => ({ concurrency: key === "c" ? 1 : shared }),
  });
  const log = startLog();
  runAll(policy, log, "a b c", 10);
  await time.tick(20);
  assertEquals(log.text, "a@0 c@0 b@10");
});

Deno.test("Policy takes one slot and one start of a limiter that is given both outside and in perKey", async () => {
  using time = fakeTime();
  const limits = {
    concurrency: new Semaphore(1),
    rateLimit: new RateLimiter({ limit: 2, interval: 100 }),
  };
  const policy = new Policy({ ...limits, perKey: limits });
  const log = startLog();
  runAll(policy, log, "a b c", 10);
  await time.tick(200);
  assertEquals(log.text, "a@0 b@10 c@100");
});

const BOTTLENECKS = {
  "a slot": () => ({ concurrency: 1 }),
  "a Semaphore": () => ({ concurrency: new Semaphore(1) }),
  "a rate": () => ({ rateLimit: { limit: 1, interval: 10 } }),
};

for (const [name, limits] of Object.entries(BOTTLENECKS)) {
  Deno.test(`Policy has keys take turns at ${name}, each in its own order`, async () => {
    using time = fakeTime();
    const policy = new Policy({ ...limits(), perKey: {} });
    const log = startLog();
    runAll(policy, log, "x a1 a2 a3 a4 b1 b2 c1", 10);
    await time.tick(80);
    assertEquals(log.names.join(" "), "x a1 b1 c1 a2 b2 a3 a4");
  });

  Deno.test(`Policy serves a new key at ${name} ahead of another's long backlog`, async () => {
    using time = fakeTime();
    const policy = new Policy({ ...limits(), perKey: { concurrency: 1 } });
    const log = startLog();
    runAll(policy, log, Array(50).fill("a").join(" "), 10);
    await time.tick(25);
    runAll(policy, log, "b", 10);
    await time.tick(500);
    // Three calls of "a" had started, and one more may have its turn first.
    assertEquals(log.names.slice(3, 5).sort(), ["a", "b"]);
  });
}

const KEY_WAITS = {
  "its slots": { concurrency: 1 },
  "its rate": { rateLimit: { limit: 1, interval: 1000 } },
};

for (const [name, perKey] of Object.entries(KEY_WAITS)) {
  Deno.test(`Policy spends no outer slot or rate on a key that waits for ${name}`, async () => {
    using time = fakeTime();
    const rateLimit = { limit: 3, interval: 1000 };
    const policy = new Policy({ concurrency: 2, rateLimit, perKey });
    const log = startLog();
    runAll(policy, log, "a1 a2 a3", 1000);
    runAll(policy, log, "b c", 10);
    await time.tick(3000);
    assertEquals(log.text, "a1@0 b@0 c@10 a2@1000 a3@2000");
  });
}

Deno.test("Policy counts a key's rate from the start, not from the wait for an outer slot", async () => {
  using time = fakeTime();
  const rateLimit = { limit: 1, interval: 100 };
  const policy = new Policy({ concurrency: 1, perKey: { rateLimit } });
  const log = startLog();
  runAll(policy, log, "x", 500);
  runAll(policy, log, "a1 a2");
  await time.tick(600);
  assertEquals(log.text, "x@0 a1@500 a2@600");
});

Deno.test("Policy does not starve a heavy call of one key with the light calls of others", async () => {
  using time = fakeTime();
  const rateLimit = { limit: 10, interval: 100, burst: 10 };
  const policy = new Policy({ rateLimit, perKey: {} });
  const log = startLog();
  policy.run(log.task("first"), { key: "a", weight: 10 });
  policy.run(log.task("heavy"), { key: "b", weight: 10 });
  for (let key = 0; key < 20; key++) policy.run(log.task(key), { key });
  await time.tick(300);
  assertEquals([log.names[1], log.times[1], log.times.at(-1)], [
    "heavy",
    100,
    300,
  ]);
});

Deno.test("Policy forgets a key with no rate as soon as its last task has ended", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: { concurrency: 1 }, timeout: 5 });
  const { task, calls } = manualTask();
  outcomeOf(policy.run(task, { key: "a" }));
  await time.tick(10);
  assertEquals(policy.stats().keys, 1);
  calls[0].resolve();
  await time.tick();
  assertEquals(policy.stats().keys, 0);
});

/** Ways for a key to limit calls until 100 ms after its first. */
const LASTING = {
  "a window": [{ rateLimit: { limit: 1, interval: 100 } }],
  "a bucket": [{ rateLimit: { limit: 1, interval: 100, burst: 1 } }],
  "a debt": [
    { rateLimit: { limit: 1, interval: 10, burst: 1 } },
    { actualWeight: () => 10 },
  ],
};

for (const [name, [perKey, options]] of Object.entries(LASTING)) {
  Deno.test(`Policy remembers an idle key for as long as ${name} limits it, with no timer`, async () => {
    using time = fakeTime();
    const policy = new Policy({ perKey });
    const log = startLog();
    for (const key of "ab") await policy.run(() => {}, { ...options, key });
    assertEquals(time.timers, 0);
    await time.tick(99);
    assertEquals(policy.stats().keys, 2);
    runAll(policy, log, "a");
    await time.tick(1);
    assertEquals([log.text, policy.stats().keys], ["a@100", 1]);
    await time.tick(100);
    assertEquals(policy.stats().keys, 0);
  });
}

Deno.test("Policy remembers the failures and the open breaker of an idle key, but not for ever", async () => {
  using time = fakeTime();
  const breaker = { failureThreshold: 2, resetTimeout: 3_600_000 };
  const policy = new Policy({ perKey: { breaker } });
  const run = () => policy.run(fail, { key: "a" });
  await assertRejects(run, Error, "Down");
  await time.tick(10_000);
  await assertRejects(run, Error, "Down");
  await time.tick(3_599_999);
  await assertRejects(run, CircuitOpenError);
  await time.tick(3_600_000);
  assertEquals([policy.stats().keys, time.timers], [0, 0]);
});

Deno.test("Policy keeps a key's limits while its only call backs off", async () => {
  using time = fakeTime();
  const retry = { minTimeout: 10, jitter: 0 };
  const policy = new Policy({ retry, perKey: { concurrency: 1 } });
  const log = startLog();
  policy.run((c) => c.attempt === 1 ? fail() : log.task("again")(c), {
    key: "a",
  });
  await time.tick(5);
  runAll(policy, log, "a", 50);
  await time.tick(50);
  assertEquals([log.text, policy.stats().keys], ["a@5 again@55", 0]);
});

Deno.test("Policy keeps no key for a call that was refused, cancelled or only asked about", async () => {
  using time = fakeTime();
  const perKey = { rateLimit: { limit: 1, interval: 1000 } };
  const policy = new Policy({ perKey, maxWaiting: 1 });
  policy.pauseFor(10);
  const controller = new AbortController();
  const { signal } = controller;
  const calls = [{ signal }, {}, { weight: 2 }, { signal: AbortSignal.abort() }]
    .map((options, key) => outcomeOf(policy.run(fail, { ...options, key })));
  policy.stats({ key: "asked" });
  controller.abort();
  await time.tick();
  assertEquals(states(...calls), "rejected rejected rejected rejected");
  assertEquals([policy.stats().keys, time.timers], [0, 0]);
});

Deno.test("Policy lets go of forgotten keys when other keys are used", async () => {
  using time = fakeTime();
  const policy = new Policy({
    perKey: { rateLimit: { limit: 1, interval: 10 } },
  });
  const refs = Array.from({ length: 100 }, () => {
    const key = {};
    policy.run(() => {}, { key });
    return new WeakRef(key);
  });
  await time.tick(10);
  await policy.run(() => {}, { key: "other" });
  // An engine may keep the last few alive in its registers.
  assertLess(await retained(refs), 5);
  assertEquals(policy.stats().keys, 1);
});

Deno.test("Policy refuses a perKey function that is async, and does not run without limits", async () => {
  const policy = new Policy({
    perKey: () => Promise.resolve({ concurrency: 1 }),
  });
  await assertRejects(
    () => policy.run(() => {}, { key: "a" }),
    TypeError,
    "perKey",
  );
});

Deno.test("Policy remembers an idle key while a RateLimiter that perKey made limits it", async () => {
  using time = fakeTime();
  const policy = new Policy({
    perKey: () => ({ rateLimit: new RateLimiter({ limit: 1, interval: 100 }) }),
  });
  const log = startLog();
  await policy.run(log.task(), { key: "a" });
  await time.tick(10);
  policy.run(log.task(), { key: "a" });
  await time.tick(90);
  assertEquals(log.times, [0, 100]);
});

Deno.test("Policy remembers an idle key while a CircuitBreaker that perKey made is open", async () => {
  using time = fakeTime();
  const policy = new Policy({
    perKey: () => ({ breaker: new CircuitBreaker({ failureThreshold: 1 }) }),
  });
  await assertRejects(() => policy.run(() => Promise.reject(), { key: "a" }));
  await time.tick(10);
  await assertRejects(
    () => policy.run(() => {}, { key: "a" }),
    CircuitOpenError,
  );
});

Deno.test("Policy refuses a rate or a list in the place of perKey's options", () => {
  const rate = { limit: 1, interval: 100 };
  for (const perKey of [rate, [rate]]) {
    assertThrows(() => new Policy({ perKey }), TypeError, "perKey");
  }
});
