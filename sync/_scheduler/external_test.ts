// Limiters that are not ours. `redis/policy_test.ts` has the same on Redis.
import { assert, assertEquals } from "@std/assert";
import { deferred } from "../../async/deferred.ts";
import { delay } from "../../async/delay.ts";
import { mockFetch, streaming } from "../../tests/support/mock_fetch.ts";
import {
  CountingController,
  outcomeOf,
  states,
} from "../../tests/support/outcome.ts";
import { URL_A } from "../../tests/support/play_fetch.ts";
import { startLog } from "../../tests/support/starts.ts";
import { fakeTime, flush } from "../../tests/support/time.ts";
import { createFetch } from "../fetch/create_fetch.ts";
import { Policy } from "../policy.ts";
import { RateLimiter } from "../rate_limiter.ts";
import { Semaphore } from "../semaphore.ts";
import { TaskQueue } from "../task_queue.ts";

/** Hides a limiter of ours behind a user's. */
const foreign = (inner) => ({ run: (task, o) => inner.run(task, o) });

/** A limiter that returns only `ms` after its task. */
const slowToReturn = (ms) => ({
  run: (task, options) => task(options).finally(() => delay(ms)),
});

const TWO_AT_ONCE = {
  "a user's limiter": () => ({ concurrency: foreign(new Semaphore(2)) }),
  "a Policy": () => ({ concurrency: new Policy({ concurrency: 2 }) }),
  "a key's limiter": () => ({
    perKey: { concurrency: new TaskQueue({ concurrency: 2 }) },
  }),
  "its own limit, behind a slow limiter": () => ({
    concurrency: 2,
    rateLimit: slowToReturn(5),
  }),
};

for (const [name, options] of Object.entries(TWO_AT_ONCE)) {
  Deno.test(`a body keeps the slot of ${name} to its end`, async () => {
    using time = fakeTime();
    const { respond, bodies } = streaming();
    const fetch = createFetch({ ...mockFetch(respond), ...options() });
    const texts = Array.from(
      { length: 20 },
      () => outcomeOf(fetch(URL_A).then((response) => response.text())),
    );
    for (let ended = 0; ended < 20; ended++) {
      await time.tick(5000);
      const started = Math.min(ended + 2, 20);
      assertEquals(bodies.length, started);
      assertEquals(fetch.stats().running, started - ended);
      bodies[ended].end();
    }
    await fetch.idle();
    await flush();
    assert(texts.every(({ state }) => state === "fulfilled"));
  });
}

Deno.test("bodies that nobody reads keep no slot of a user's limiter", async () => {
  const concurrency = foreign(new Semaphore(1));
  const fetch = createFetch({ ...mockFetch(streaming().respond), concurrency });
  await Promise.all([1, 2, 3].map(() => fetch(URL_A)));
  await fetch.idle();
  assertEquals(fetch.stats().totals.attempts, 3);
});

Deno.test("a limiter that tries again while a body is read sends nothing more", async () => {
  using time = fakeTime();
  const { respond, bodies } = streaming();
  const concurrency = new Policy({ timeout: 10, retry: { minTimeout: 1 } });
  const fetch = createFetch({ ...mockFetch(respond), concurrency });
  const text = (await fetch(URL_A, { method: "POST" })).text();
  await time.tick(1000);
  bodies[0].write("a");
  bodies[0].end();
  assertEquals([await text, bodies.length], ["a", 1]);
  await fetch.idle();
});

Deno.test("cancel() while a limiter has yet to return leaves no body and no listener", async () => {
  using time = fakeTime();
  const { respond, bodies } = streaming();
  const rateLimit = slowToReturn(100);
  const fetch = createFetch({ ...mockFetch(respond), rateLimit });
  const controller = new CountingController();
  const call = outcomeOf(fetch(URL_A, controller));
  await time.tick(50);
  fetch.cancel("stop");
  await time.tick(50);
  assertEquals(
    [call.value, bodies[0].cancelled, controller.listeners],
    ["stop", true, 0],
  );
  assertEquals([fetch.stats().running, time.timers], [0, 0]);
});

for (const Owner of [Policy, TaskQueue]) {
  Deno.test(`${Owner.name} lets a higher priority pass all but the eight at a limiter`, async () => {
    using time = fakeTime();
    const rateLimit = [foreign(new RateLimiter({ limit: 1, interval: 10 }))];
    const owner = new Owner({ rateLimit });
    const log = startLog();
    for (let key = 0; key < 100; key++) owner.run(log.task("low"), { key });
    owner.run(log.task("high"), { priority: 1 });
    await time.tick(1000);
    assertEquals([log.names.indexOf("high"), log.names.length], [9, 101]);
  });

  Deno.test(`${Owner.name} does not have each few calls wait in turn for a limiter that fails`, async () => {
    using time = fakeTime();
    const run = () => delay(100).then(() => Promise.reject(new Error("down")));
    const owner = new Owner({ rateLimit: [{ run }] });
    const calls = Array.from({ length: 100 }, () => outcomeOf(owner.run(run)));
    await time.tick(200);
    assert(!states(...calls).includes("pending"));
  });
}

Deno.test("Policy shows all its calls to a limiter that has a maxWaiting", async () => {
  const concurrency = new TaskQueue({ concurrency: 1, maxWaiting: 20 });
  const policy = new Policy({ concurrency });
  const { promise, resolve } = deferred();
  const calls = Array.from(
    { length: 30 },
    () => outcomeOf(policy.run(() => promise)),
  );
  await flush();
  assertEquals(calls.filter(({ state }) => state === "rejected").length, 9);
  resolve();
  await policy.idle();
});

Deno.test("TaskQueue.setPriority() moves a task that is behind those at a limiter", async () => {
  using time = fakeTime();
  const rateLimit = [foreign(new RateLimiter({ limit: 1, interval: 10 }))];
  const queue = new TaskQueue({ rateLimit });
  const log = startLog();
  for (let id = 0; id < 50; id++) queue.run(log.task(`${id}`), { id });
  assert(queue.setPriority(49, 1));
  await time.tick(500);
  assertEquals(log.names.indexOf("49"), 9);
});

for (const key of [undefined, "a key"]) {
  Deno.test(`a limiter with maxWaiting refuses the excess of ${key ?? "all"}`, async () => {
    using time = fakeTime();
    const concurrency = new TaskQueue({ concurrency: 1, maxWaiting: 20 });
    const policy = new Policy({ concurrency, perKey: { concurrency: 200 } });
    const calls = Array.from(
      { length: 100 },
      () => outcomeOf(policy.run(() => delay(10), { key })),
    );
    await time.tick(5000);
    const refused = calls.filter(({ value }) =>
      value?.name === "QueueFullError"
    );
    assertEquals(refused.length, 79);
  });
}
