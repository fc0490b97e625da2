import { AsyncLocalStorage } from "node:async_hooks";
import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { CircuitBreaker, CircuitOpenError } from "../async/circuit_breaker.ts";
import { DeadlineError } from "../async/deadline.ts";
import {
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { never } from "../tests/support/sources.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";

const ROOMY = { limit: 1000, interval: 1 };

/** Every way to say "one at a time". */
const ONE_AT_A_TIME = {
  "a number": () => ({ concurrency: 1 }),
  "a number and a rate": () => ({ concurrency: 1, rateLimit: ROOMY }),
  "a limiter": () => ({ concurrency: new Semaphore(1) }),
  "a limiter and a rate": () => ({
    concurrency: new Semaphore(1),
    rateLimit: ROOMY,
  }),
};

for (const [name, limits] of Object.entries(ONE_AT_A_TIME)) {
  Deno.test(`Policy with ${name} times out from the start, and keeps the slot until the task ends`, async () => {
    using time = fakeTime();
    const policy = new Policy({ ...limits(), timeout: 10 });
    const { task, calls } = manualTask();
    const [first, second] = [1, 2].map(() => outcomeOf(policy.run(task)));
    await time.tick(10);
    assertInstanceOf(first.value, DeadlineError);
    assertStrictEquals(calls[0].context.signal.reason, first.value);
    await time.tick(50);
    assertEquals([calls.length, second.state], [1, "pending"]);
    calls[0].reject("late");
    await time.tick(9);
    calls[1].resolve("in time");
    await time.tick();
    assertEquals([second.value, time.timers], ["in time", 0]);
  });

  Deno.test(`Policy with ${name} rejects cancelled calls at once, and keeps the slot until the task ends`, async () => {
    const policy = new Policy({ ...limits(), retry: {} });
    const controller = new CountingController();
    const { task, calls } = manualTask();
    const cancelled = [1, 2].map(() => outcomeOf(policy.run(task, controller)));
    const patient = outcomeOf(policy.run(() => "served"));
    controller.abort("stop");
    await flush();
    assertEquals([
      ...cancelled.map(({ value }) => value),
      calls[0].context.signal.reason,
    ], ["stop", "stop", "stop"]);
    assertEquals([patient.state, controller.listeners], ["pending", 0]);
    calls[0].resolve();
    await flush();
    assertEquals([patient.value, calls.length], ["served", 1]);
  });

  Deno.test(`Policy with ${name} holds no slot during a backoff, and keeps each caller's async context`, async () => {
    using time = fakeTime();
    const policy = new Policy({
      ...limits(),
      retry: { minTimeout: 100, jitter: 0 },
    });
    const storage = new AsyncLocalStorage();
    const log = [];
    for (const caller of ["a", "b"]) {
      storage.run(caller, () =>
        policy.run(({ attempt }) => {
          log.push(
            `${caller}${attempt} in ${storage.getStore()} at ${time.now}`,
          );
          return attempt === 1 ? Promise.reject("failure") : undefined;
        }));
    }
    await time.tick(100);
    assertEquals(log, [
      "a1 in a at 0",
      "b1 in b at 0",
      "a2 in a at 100",
      "b2 in b at 100",
    ]);
  });
}

Deno.test("Policy with no parts runs the task once", async () => {
  assertEquals(await new Policy().run(({ attempt }) => attempt), 1);
  assertEquals(
    await assertRejects(() => new Policy().run(() => Promise.reject(0))),
    0,
  );
});

Deno.test("Policy spends the rate on each attempt, after it has its slot", async () => {
  using time = fakeTime();
  const rateLimit = new RateLimiter({ limit: 1, interval: 100 });
  const policy = new Policy({
    concurrency: 1,
    rateLimit,
    retry: { minTimeout: 0, maxAttempts: 2 },
  });
  const starts = [];
  for (let i = 0; i < 2; i++) {
    outcomeOf(policy.run(() => Promise.reject(starts.push(time.now))));
  }
  await time.tick(50);
  assertEquals(rateLimit.waiting, 1);
  await time.tick(1000);
  assertEquals(starts, [0, 100, 200, 300]);
});

Deno.test("Policy's timeout says how many run and wait, and is the lower of the two options", async () => {
  using time = fakeTime();
  const policy = new Policy({
    concurrency: 1,
    timeout: 50,
    retry: { attemptTimeout: 10, maxAttempts: 1, unwrap: true },
  });
  const [first] = [1, 2, 3].map(() => outcomeOf(policy.run(never)));
  await time.tick(10);
  assertEquals(
    first.value.message,
    "Attempt 1 took over 10 ms (1 running, 2 waiting)",
  );
});

Deno.test("Policy's breaker counts timeouts, refuses before any wait, and is not retried", async () => {
  using time = fakeTime();
  for (const limits of Object.values(ONE_AT_A_TIME)) {
    const policy = new Policy({
      ...limits(),
      timeout: 10,
      breaker: { failureThreshold: 1 },
      retry: { minTimeout: 0 },
    });
    const first = outcomeOf(policy.run(never));
    await time.tick(10);
    assertInstanceOf(first.value, CircuitOpenError);
    assertInstanceOf(first.value.cause, DeadlineError);
    await assertRejects(() => policy.run(never), CircuitOpenError);
  }
});

Deno.test("Policy asks the breaker again after the wait, and frees the slot if it refuses", async () => {
  for (const limits of Object.values(ONE_AT_A_TIME)) {
    const breaker = new CircuitBreaker({ failureThreshold: 1 });
    const policy = new Policy({ ...limits(), breaker });
    outcomeOf(policy.run(() => Promise.reject("down")));
    await assertRejects(() => policy.run(never), CircuitOpenError);
    breaker.reset();
    assertEquals(await policy.run(() => "served"), "served");
  }
});

Deno.test("Policy retries an open breaker if isRetriable says so", async () => {
  using time = fakeTime();
  const policy = new Policy({
    breaker: { failureThreshold: 1, resetTimeout: 500 },
    retry: {
      minTimeout: 0,
      isRetriable: () => true,
      delayFor: ({ error }) => error.retryAfter,
    },
  });
  const outcome = outcomeOf(
    policy.run(({ attempt }) =>
      attempt === 1 ? Promise.reject("down") : [attempt, time.now]
    ),
  );
  await time.tick(500);
  assertEquals(outcome.value, [3, 500]);
});

Deno.test("Policy fails an attempt at once when its limiter withdraws the slot", async () => {
  const lease = new AbortController();
  const policy = new Policy({
    concurrency: { run: async (task) => await task({ signal: lease.signal }) },
  });
  const { task, calls } = manualTask();
  const result = policy.run(task);
  lease.abort("lost");
  assertEquals([
    await assertRejects(() => result),
    calls[0].context.signal.reason,
  ], ["lost", "lost"]);
  assertEquals(await assertRejects(() => policy.run(task)), "lost");
  assertEquals(calls.length, 1);
});

Deno.test("Policy keeps the contract behind a limiter that ignores signals", async () => {
  const queued = [];
  const policy = new Policy({
    concurrency: {
      run: (task) => new Promise((done) => queued.push(() => done(task()))),
    },
  });
  const { task, calls } = manualTask();
  const controller = new AbortController();
  const outcomes = [1, 2].map(() => outcomeOf(policy.run(task, controller)));
  queued[0]();
  controller.abort("stop");
  queued[1]();
  await flush();
  assertEquals(outcomes.map(({ value }) => value), ["stop", "stop"]);
  assertEquals(calls.map(({ context }) => context.signal.reason), ["stop"]);
});

Deno.test("Policy does not time out a task whose limiter is slow to let go", async () => {
  using time = fakeTime();
  const run = (task, options) =>
    task(options).finally(() => new Promise((done) => setTimeout(done, 50)));
  const outcome = outcomeOf(
    new Policy({ concurrency: { run }, timeout: 10 }).run(() => "result"),
  );
  await time.tick(50);
  assertEquals(outcome, { state: "fulfilled", value: "result" });
});

Deno.test("Policy refuses bad arguments", async () => {
  for (
    const [name, value] of Object.entries({
      retry: 3,
      concurrency: "4",
      rateLimit: 10,
      breaker: true,
      timeout: NaN,
    })
  ) {
    assertThrows(
      () => new Policy({ [name]: value }),
      Error,
      `Invalid "${name}"`,
    );
  }
  assertThrows(
    () => new Policy({ retry: { signal: AbortSignal.abort() } }),
    TypeError,
    '"retry.signal"',
  );
  assertThrows(() => new Policy(4), TypeError, '"options"');
  await assertRejects(
    () => new Policy().run(Promise.resolve()),
    TypeError,
    '"task"',
  );
});
