import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { CancelledError } from "../async/cancelled_error.ts";
import { delay } from "../async/delay.ts";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { Semaphore } from "./semaphore.ts";

/** A policy with a call that backs off, one that runs, and three that wait. */
async function busyPolicy(time) {
  const policy = new Policy({
    concurrency: 1,
    perKey: { rateLimit: { limit: 1, interval: 50 } },
    retry: { minTimeout: 100, jitter: 0 },
  });
  const log = startLog();
  const run = (task, key) => outcomeOf(policy.run(task, { key }));
  const backingOff = run(
    (c) => c.attempt > 1 ? log.task("retry", 10)(c) : Promise.reject("once"),
    "a",
  );
  await time.tick();
  policy.pauseFor(70, { key: "paused" });
  const running = run(log.task("running", 10), "b");
  const waiting = ["b", "c", "paused"].map((key) => run(log.task(key), key));
  await time.tick();
  return { policy, log, running, others: [backingOff, ...waiting] };
}

Deno.test("Policy.clear() cancels the calls that wait or back off, and spares the one that runs", async () => {
  using time = fakeTime();
  const { policy, log, running, others } = await busyPolicy(time);
  policy.clear();
  await time.tick();
  for (const { value } of others) assertInstanceOf(value, CancelledError);
  await time.tick(10);
  assertEquals([running.value, time.timers], ["running", 0]);
  assertEquals(log.names, ["running"]);
  assertEquals(await policy.run(() => "usable"), "usable");
});

Deno.test("Policy.cancel() cancels every call with its reason, and retries none", async () => {
  using time = fakeTime();
  const { policy, log, running, others } = await busyPolicy(time);
  policy.cancel("stop");
  await time.tick();
  for (const call of [running, ...others]) {
    assertEquals(call, { state: "rejected", value: "stop" });
  }
  assertEquals([log.names, time.timers], [["running"], 0]);
  assertEquals(await policy.run(() => "usable"), "usable");
});

Deno.test("Policy.cancel() aborts a task with a CancelledError, and idle() waits for its end", async () => {
  const policy = new Policy();
  const { task, calls } = manualTask();
  const call = policy.run(task);
  policy.cancel();
  const error = await assertRejects(() => call, CancelledError);
  assertStrictEquals(calls[0].context.signal.reason, error);
  const idle = outcomeOf(policy.idle());
  await flush();
  assertEquals(idle.state, "pending");
  calls[0].resolve();
  await flush();
  assertEquals(idle.state, "fulfilled");
});

Deno.test("Policy.cancel() spares a call that an abort listener makes", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1 });
  let cleanUp;
  outcomeOf(policy.run((context) => {
    context.signal.onabort = () => cleanUp = outcomeOf(policy.run(() => "ran"));
    return delay(10, context);
  }));
  policy.cancel();
  await time.tick();
  assertEquals(cleanUp.value, "ran");
});

const ENDINGS = {
  "idle()": (policy) => policy.idle(),
  "close()": (policy) => policy.close(),
  async "at the end of await using"(policy) {
    await using _ = policy;
  },
};

for (const [name, end] of Object.entries(ENDINGS)) {
  Deno.test(`Policy ${name} waits for every call, through its backoff and its retry`, async () => {
    using time = fakeTime();
    const { policy, log } = await busyPolicy(time);
    const ended = outcomeOf(end(policy).then(() => time.now));
    await time.tick(200);
    assertEquals(log.text, "running@0 c@10 b@50 paused@70 retry@100");
    assertEquals(ended.value, 110);
    const later = outcomeOf(policy.run(() => {}));
    await time.tick();
    if (name === "idle()") assertEquals(later.state, "fulfilled");
    else assertInstanceOf(later.value, CancelledError);
  });
}

Deno.test("Policy.idle() does not wait for a pause or a rate that holds back nobody", async () => {
  using time = fakeTime();
  const policy = new Policy({
    perKey: { rateLimit: { limit: 1, interval: 50 } },
  });
  await policy.run(() => {});
  policy.pauseFor(100);
  const idle = outcomeOf(policy.idle());
  await time.tick();
  assertEquals(idle.state, "fulfilled");
});

Deno.test("Policy.idle() waits for a call that the handler of the last one makes", async () => {
  using time = fakeTime();
  const policy = new Policy({ concurrency: 1 });
  const log = startLog();
  policy.run(log.task("a", 10)).then(() => policy.run(log.task("b", 10)));
  const idle = outcomeOf(policy.idle().then(() => time.now));
  await time.tick(20);
  assertEquals(idle.value, 20);
});

Deno.test("a cancelled Policy.idle() cancels no call", async () => {
  using time = fakeTime();
  const { policy, running, others } = await busyPolicy(time);
  const controller = new AbortController();
  const idle = policy.idle(controller);
  controller.abort("bored");
  await assertRejectsWith(idle, "bored");
  await time.tick(200);
  for (const { state } of [running, ...others]) {
    assertEquals(state, "fulfilled");
  }
});

Deno.test("a cancelled Policy.close() cancels every call that is left", async () => {
  using time = fakeTime();
  const { policy, running, others } = await busyPolicy(time);
  const controller = new CountingController();
  const closing = policy.close({ signal: controller.signal });
  controller.abort("too slow");
  await assertRejectsWith(closing, "too slow");
  for (const { value } of [running, ...others]) assertEquals(value, "too slow");
  assertEquals([time.timers, controller.listeners], [0, 0]);
});

Deno.test("Policy.close() refuses new calls at once, and can be called twice", async () => {
  using time = fakeTime();
  const { policy } = await busyPolicy(time);
  const closings = [1, 2].map(() => outcomeOf(policy.close()));
  await assertRejects(() => policy.run(() => {}), CancelledError, "closed");
  await time.tick(110);
  assertEquals(states(...closings), "fulfilled fulfilled");
});

Deno.test("Policy.clear() and then close() ends with the running tasks", async () => {
  using time = fakeTime();
  const { policy } = await busyPolicy(time);
  policy.clear();
  const closed = outcomeOf(policy.close().then(() => time.now));
  await time.tick(200);
  assertEquals(closed.value, 10);
});

Deno.test("Policy.cancel() leaves alone the other users of its limiters", async () => {
  using time = fakeTime();
  const concurrency = new Semaphore(1);
  const [mine, theirs] = [1, 2].map(() => new Policy({ concurrency }));
  const log = startLog();
  for (const name of "ab") outcomeOf(mine.run(log.task(name, 10)));
  const other = outcomeOf(theirs.run(log.task("other")));
  mine.cancel();
  await time.tick();
  assertEquals([other.value, log.names], ["other", ["a", "other"]]);
});
