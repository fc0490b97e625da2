import { assertEquals, assertInstanceOf } from "@std/assert";
import { DeadlineError } from "../../async/deadline.ts";
import { delay } from "../../async/delay.ts";
import { answer, mockFetch } from "../../tests/support/mock_fetch.ts";
import { outcomeOf, states } from "../../tests/support/outcome.ts";
import { URL_A } from "../../tests/support/play_fetch.ts";
import { fakeTime } from "../../tests/support/time.ts";
import { createFetch } from "../fetch/create_fetch.ts";
import { Policy } from "../policy.ts";
import { RateLimiter } from "../rate_limiter.ts";
import { TaskQueue } from "../task_queue.ts";

const LIMITS = {
  "a slot": () => ({ concurrency: 1 }),
  "a rate": () => ({ rateLimit: { limit: 1, interval: 1000 } }),
  "its key": () => ({ perKey: { concurrency: 1 } }),
  "another limiter": () => ({ concurrency: new TaskQueue({ concurrency: 1 }) }),
};

for (const [name, limits] of Object.entries(LIMITS)) {
  Deno.test(`queueTimeout ends a wait for ${name}, with no retry`, async () => {
    using time = fakeTime();
    const policy = new Policy({ ...limits(), queueTimeout: 100, retry: {} });
    const calls = [1, 2].map(() => outcomeOf(policy.run(() => delay(500))));
    await time.tick(99);
    assertEquals(states(...calls), "pending pending");
    await time.tick(1);
    assertInstanceOf(calls[1].value, DeadlineError);
    await time.tick(400);
    assertEquals(states(...calls), "fulfilled rejected");
    const { attempts, failures } = policy.stats().totals;
    assertEquals([attempts, failures, time.timers], [1, 1, 0]);
  });
}

Deno.test("queueTimeout is for each turn, and does not count a backoff", async () => {
  using time = fakeTime();
  const policy = new Policy({
    queueTimeout: 100,
    rateLimit: { limit: 1, interval: 290 },
    retry: { minTimeout: 200, multiplier: 1, jitter: 0 },
  });
  const call = outcomeOf(
    policy.run(({ attempt }) => attempt < 4 ? Promise.reject() : time.now),
  );
  await time.tick(1000);
  assertEquals([call.value, time.timers], [870, 0]);
});

Deno.test("queueTimeout rejects at once the calls that a pause will outlast", async () => {
  using time = fakeTime();
  const rateLimit = new RateLimiter({ limit: 1, interval: 1e6 });
  const policy = new Policy({ queueTimeout: 100, rateLimit });
  const run = (key) => outcomeOf(policy.run(() => {}, { key }));
  run();
  const calls = [run("a"), run("b")];
  await time.tick(50);
  calls.push(run("a"));
  policy.pauseFor(70, { key: "a" });
  await time.tick();
  assertEquals(states(...calls), "rejected pending pending");
  rateLimit.pauseFor(101);
  calls.push(run("c"));
  await time.tick();
  assertEquals(states(...calls), "rejected rejected rejected rejected");
  for (const { value } of calls) assertInstanceOf(value, DeadlineError);
  assertEquals(time.timers, 0);
});

Deno.test("queueTimeout leaves no timer of a call that is cancelled", async () => {
  using time = fakeTime();
  const policy = new Policy({ queueTimeout: 100, concurrency: 1 });
  for (let i = 0; i < 3; i++) outcomeOf(policy.run((c) => delay(500, c)));
  policy.cancel();
  await time.tick();
  assertEquals(time.timers, 0);
});

Deno.test("createFetch() waits for a Retry-After only within queueTimeout", async () => {
  using time = fakeTime();
  for (const [seconds, state] of [["1", "fulfilled"], ["60", "rejected"]]) {
    const mock = mockFetch(answer(429, { "retry-after": seconds }), 200);
    const fetch = createFetch({ ...mock, queueTimeout: 5000, concurrency: 1 });
    const calls = [1, 2].map(() => outcomeOf(fetch(URL_A)));
    await time.tick(state === "rejected" ? 0 : 5000);
    assertEquals(states(...calls), `${state} ${state}`);
  }
});
