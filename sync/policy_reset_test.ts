import {
  assertEquals,
  assertGreater,
  assertInstanceOf,
  assertThrows,
} from "@std/assert";
import { delay } from "../async/delay.ts";
import { seeded, simulate } from "../tests/adaptive/clock.ts";
import { outcomeOf, states } from "../tests/support/outcome.ts";
import { raise } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import { createFetch } from "./fetch/create_fetch.ts";
import { Policy } from "./policy.ts";
import { ThrottledError } from "./throttled_error.ts";

const [A, B] = ["https://a.example", "https://b.example"];
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const done = (outcomes) =>
  outcomes.filter(({ state }) => state === "fulfilled").length;
const test = (name, program) =>
  Deno.test(name, () => simulate(seeded(1), program));

/** A task that fails with `server.error`, for as long as there is one. */
function failingWith(error) {
  const server = {
    error,
    task: () => delay(10).then(() => server.error && raise(server.error)),
  };
  return server;
}

/** A `createFetch` whose answers are made of `server.init`. */
function answering(init) {
  const server = { init };
  const fetch = createFetch({
    fetch: () => delay(10).then(() => new Response(null, server.init)),
  });
  return { server, fetch };
}

for (const adaptive of [false, true]) {
  test(`Policy.reset() lifts a pause of pauseFor(), with adaptive: ${adaptive}`, async () => {
    const policy = new Policy({ adaptive });
    policy.pauseFor(60_000);
    const call = outcomeOf(policy.run(() => {}));
    await delay(100);
    assertEquals(call.state, "pending");
    policy.reset();
    await delay(1);
    assertEquals(call.state, "fulfilled");
  });

  test(`Policy.reset() lifts the pause of one key, or of all, with adaptive: ${adaptive}`, async () => {
    const policy = new Policy({ perKey: { concurrency: 1, adaptive } });
    const calls = ["a", "b", "c"].map((key) => {
      policy.pauseFor(60_000, { key });
      return outcomeOf(policy.run(() => {}, { key }));
    });
    policy.reset({ key: "b" });
    policy.reset({ key: "unused" });
    await delay(1);
    assertEquals(states(...calls), "pending fulfilled pending");
    policy.reset();
    await delay(1);
    assertEquals(done(calls), 3);
  });
}

test("Policy.reset() lifts the pause of a whole policy with keys, unless it is given a key", async () => {
  const policy = new Policy({ perKey: { concurrency: 1 } });
  policy.pauseFor(60_000);
  const call = outcomeOf(policy.run(() => {}, { key: "a" }));
  policy.reset({ key: "a" });
  await delay(1);
  assertEquals(call.state, "pending");
  policy.reset();
  await delay(1);
  assertEquals(call.state, "fulfilled");
});

test("Policy.reset() lets a throttled call go before its time, and those behind it", async () => {
  const policy = new Policy({ concurrency: 1, adaptive: true });
  const server = failingWith(new ThrottledError(60_000));
  const calls = times(3, () => outcomeOf(policy.run(server.task)));
  await delay(1000);
  assertEquals([done(calls), policy.stats().waitingFor], [0, "pause"]);
  server.error = undefined;
  policy.reset();
  await delay(50);
  assertEquals(done(calls), 3);
});

test("Policy.reset() ends the refusals of a pause above maxPause", async () => {
  const policy = new Policy({ adaptive: { maxPause: 1000 } });
  const server = failingWith(new ThrottledError(60_000));
  await policy.run(server.task).catch(() => {});
  assertInstanceOf(await policy.run(() => 1).catch((e) => e), ThrottledError);
  policy.reset();
  assertEquals(await policy.run(() => 1), 1);
});

test("Policy.reset() forgets a learned pace", async () => {
  const policy = new Policy({ adaptive: true });
  let freeAt = 0;
  const tenASecond = () => {
    const time = performance.now();
    if (freeAt > time + 500) return raise(new ThrottledError());
    freeAt = Math.max(freeAt, time) + 100;
    return delay(10);
  };
  await Promise.all(times(100, () => policy.run(tenASecond)));
  const calls = times(100, () => outcomeOf(policy.run(() => delay(10))));
  await delay(200);
  assertGreater(policy.stats().waiting, 50);
  policy.reset();
  await delay(200);
  assertEquals(done(calls), 100);
});

for (const count of [1, 30]) {
  test(`Policy.reset() lets go of ${count} that an outage has parked or held in line`, async () => {
    const policy = new Policy({ adaptive: true });
    const server = failingWith(new ThrottledError());
    const calls = times(count, () => outcomeOf(policy.run(server.task)));
    await delay(60_000);
    assertEquals(done(calls), 0);
    server.error = undefined;
    policy.reset();
    await delay(50);
    assertEquals(done(calls), count);
  });
}

test("Policy.reset() leaves a running call, and the limits that were given", async () => {
  const policy = new Policy({
    rateLimit: { limit: 1, interval: 1000 },
    adaptive: true,
  });
  const calls = times(2, () => outcomeOf(policy.run(() => delay(100))));
  await delay(50);
  policy.reset();
  await delay(500);
  assertEquals(states(...calls), "fulfilled pending");
  await policy.idle();
});

Deno.test("Policy.reset() checks its options", () => {
  assertThrows(() => new Policy().reset(5), TypeError, '"options"');
});

const spent = {
  "x-ratelimit-limit": "100",
  "x-ratelimit-remaining": "0",
  "x-ratelimit-reset": "120",
};

for (
  const [what, init] of [
    ["a pause", { status: 429, headers: { "retry-after": "120" } }],
    ["a spent quota", { status: 429, headers: spent }],
    ["an outage", { status: 429 }],
  ]
) {
  test(`createFetch().reset() forgets ${what} of one origin, or of all`, async () => {
    const { server, fetch } = answering(init);
    const send = (url) => times(20, () => outcomeOf(fetch(url)));
    const [a, b] = [send(A), send(B)];
    await delay(60_000);
    const waiting = fetch.stats({ key: B }).waiting;
    const doneBefore = done(b);
    assertGreater(waiting, 0);
    server.init = {};
    fetch.reset({ key: A });
    await delay(50);
    assertEquals([done(a), done(b)], [20, doneBefore]);
    fetch.reset();
    await delay(50);
    assertEquals(
      [...a, ...b].map(({ value }) => value?.status),
      times(40, () => 200),
    );
  });
}

test("createFetch().reset() forgets the quota of an idle origin", async () => {
  for (const options of [{ key: A }, undefined]) {
    const { fetch } = answering({ headers: spent });
    await fetch(A);
    fetch.reset(options);
    const call = outcomeOf(fetch(A));
    await delay(50);
    assertEquals(call.state, "fulfilled");
  }
});

Deno.test("Policy.reset() takes no pause from a call that left before it", async () => {
  using time = fakeTime();
  const policy = new Policy({ adaptive: true });
  let error = new ThrottledError(60_000);
  outcomeOf(policy.run(() => {
    const own = error;
    return delay(10).then(() => own && raise(own));
  }));
  await time.tick(5);
  error = undefined;
  policy.reset();
  await time.tick(100);
  assertEquals(policy.stats().pausedFor, 0);
});
