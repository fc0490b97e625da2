import { assertEquals, assertInstanceOf, assertLess } from "@std/assert";
import { CancelledError } from "../async/cancelled_error.ts";
import { outcomeOf, states } from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";
import { TaskQueue } from "./task_queue.ts";

/** A limiter of a user's, which notes its calls and holds them until `open()`. */
function customLimiter({ held = false } = {}) {
  const seen = [];
  const gate = new Semaphore(Infinity, { available: held ? 0 : Infinity });
  return {
    seen,
    gate,
    open: () => gate.release(10_000),
    run(task, options) {
      seen.push(options);
      return gate.run(task, { signal: options.signal });
    },
  };
}

for (const Owner of [Policy, TaskQueue]) {
  Deno.test(`${Owner.name} passes other limiters in the order given, after its own rates allow`, async () => {
    using time = fakeTime();
    const log = [];
    const noting = (name) => ({
      run: (task, options) => (log.push(`${name}@${time.now}`), task(options)),
    });
    const owner = new Owner({
      rateLimit: [noting("x"), { limit: 1, interval: 100 }, noting("y")],
    });
    for (const name of "ab") owner.run(() => log.push(name));
    await time.tick(100);
    assertEquals(log.join(" "), "x@0 y@0 a x@100 y@100 b");
  });

  Deno.test(`${Owner.name} passes a call's weight and actual weight to another limiter`, async () => {
    const limiter = customLimiter();
    const owner = new Owner({ rateLimit: [limiter] });
    await owner.run(() => {}, { weight: 3 });
    const result = await owner.run(() => 7, {
      weight: { tokens: 50 },
      actualWeight: (used) => ({ tokens: used }),
    });
    const [plain, settled] = limiter.seen;
    assertEquals(plain.weight, 3);
    assertEquals({ ...settled.weight }, { tokens: 50 });
    assertEquals({ ...settled.actualWeight(result) }, { tokens: 7 });
  });

  Deno.test(`${Owner.name} takes rates and RateLimiters in one list, each with its own unit`, async () => {
    using time = fakeTime();
    const bytes = new RateLimiter({ limit: 10, interval: 300, unit: "bytes" });
    const tokens = { limit: 10, interval: 100, unit: "tokens" };
    const owner = new Owner({ rateLimit: [tokens, bytes] });
    const log = startLog();
    for (const name of "abc") {
      owner.run(log.task(name), { weight: { tokens: 10, bytes: 5 } });
    }
    await time.tick(300);
    assertEquals(log.text, "a@0 b@100 c@300");
  });

  Deno.test(`${Owner.name} counts its rate from the start, not from the wait in another limiter`, async () => {
    using time = fakeTime();
    const limiter = customLimiter({ held: true });
    const owner = new Owner({
      rateLimit: [{ limit: 1, interval: 100 }, limiter],
    });
    const log = startLog();
    for (const name of "abc") owner.run(log.task(name));
    await time.tick(500);
    limiter.open();
    await time.tick(200);
    assertEquals(log.text, "a@500 b@600 c@700");
  });

  Deno.test(`${Owner.name}.clear() cancels a call that waits in another limiter`, async () => {
    using time = fakeTime();
    const limiter = customLimiter({ held: true });
    const owner = new Owner({ rateLimit: [limiter] });
    const call = outcomeOf(owner.run(() => {}));
    await time.tick();
    const { running, waiting, waitingFor } = owner.stats();
    assertEquals([running, waiting, waitingFor], [0, 1, "limiter"]);
    owner.clear();
    await time.tick();
    assertInstanceOf(call.value, CancelledError);
    assertEquals(limiter.gate.waiting, 0);
  });
}

Deno.test("Policy lets no key fill its slots with calls that wait in that key's limiter", async () => {
  using time = fakeTime();
  const stuck = customLimiter({ held: true });
  const policy = new Policy({
    concurrency: 4,
    perKey: (key) => key === "stuck" ? { rateLimit: stuck } : {},
  });
  const log = startLog();
  for (let i = 0; i < 100; i++) policy.run(log.task("stuck"), { key: "stuck" });
  await time.tick(10);
  policy.run(log.task("other"), { key: "other" });
  await time.tick(10);
  assertEquals(log.text, "other@10");
  stuck.open();
  await time.tick();
  assertEquals(log.names.length, 101);
});

Deno.test("Policy has keys take turns at another limiter that they share", async () => {
  using time = fakeTime();
  const concurrency = new TaskQueue({ concurrency: 1 });
  const policy = new Policy({ concurrency, perKey: {} });
  const log = startLog();
  for (let i = 0; i < 200; i++) policy.run(log.task("a", 1), { key: "a" });
  policy.run(log.task("b", 1), { key: "b" });
  await time.tick(201);
  assertEquals(log.names.length, 201);
  assertLess(log.names.indexOf("b"), 50);
});

Deno.test("Policy heeds a pause that began while a call waited in another limiter", async () => {
  using time = fakeTime();
  const limiter = customLimiter({ held: true });
  const policy = new Policy({ rateLimit: limiter, perKey: {} });
  const log = startLog();
  for (const key of "ab") policy.run(log.task(key), { key });
  await time.tick(10);
  policy.pauseFor(100, { key: "a" });
  limiter.open();
  await time.tick(100);
  assertEquals(log.text, "b@10 a@110");
});

Deno.test("Policy counts the calls in another limiter against maxWaiting", async () => {
  using time = fakeTime();
  const limiter = customLimiter({ held: true });
  const policy = new Policy({ rateLimit: limiter, maxWaiting: 2 });
  const calls = [1, 2, 3].map(() => outcomeOf(policy.run(() => {})));
  await time.tick();
  limiter.open();
  await time.tick();
  assertEquals(states(...calls), "fulfilled fulfilled rejected");
});

Deno.test("Policy takes one slot of another limiter that is its concurrency, whatever the weight", async () => {
  using time = fakeTime();
  const slots = new Semaphore(2);
  const policy = new Policy({
    concurrency: { run: (task, options) => slots.run(task, options) },
    rateLimit: { limit: 100, interval: 1000 },
  });
  const log = startLog();
  for (const name of "abc") {
    outcomeOf(policy.run(log.task(name, 10), { weight: 5 }));
  }
  await time.tick(20);
  assertEquals(log.text, "a@0 b@0 c@10");
});
