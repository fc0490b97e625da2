import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import {
  assertRejectsWith,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";
import { TaskQueue } from "./task_queue.ts";

const CALLS = { limit: 10, interval: 1000 };
const TOKENS = { limit: 100, interval: 1000, unit: "tokens" };

/** Everything whose `run` takes a weight, made to count against `rate`. */
const WEIGHING = {
  "RateLimiter": (rate) => rate,
  "Policy": (rateLimit) => new Policy({ rateLimit }),
  "Policy's perKey": (rateLimit) => new Policy({ perKey: { rateLimit } }),
  "TaskQueue": (rateLimit) => new TaskQueue({ rateLimit }),
  "Policy over a Policy": (rateLimit) =>
    new Policy({ rateLimit: new Policy({ rateLimit }) }),
};

const tokens = (amount) => ({ weight: { tokens: amount } });
/** The options of a call that is estimated at one amount and costs another. */
const settled = (estimate, actual) => ({
  ...tokens(estimate),
  actualWeight: () => ({ tokens: actual }),
});

for (const [name, make] of Object.entries(WEIGHING)) {
  const setUp = (rates = [CALLS, TOKENS]) => {
    const rate = new RateLimiter(rates);
    return { rate, limiter: make(rate), log: startLog() };
  };

  Deno.test(`${name} counts a number against rates without a unit, a record by unit, and 1 for the rest`, async () => {
    using _ = fakeTime();
    const cases = [
      [undefined, 9, 99],
      [4, 6, 99],
      [{ tokens: 30 }, 9, 70],
      [{ tokens: 0 }, 9, 100],
      [{ tokens: undefined }, 9, 99],
      [{}, 9, 99],
    ];
    for (const [weight, ...left] of cases) {
      const { rate, limiter } = setUp();
      await limiter.run(() => {}, { weight });
      assertEquals([rate.available(), rate.available("tokens")], left);
    }
  });

  Deno.test(`${name} refuses a weight that can never fit, and counts nothing`, async () => {
    using _ = fakeTime();
    const { rate, limiter, log } = setUp();
    for (const weight of [11, { tokens: 101 }]) {
      const run = () => limiter.run(log.task(), { weight });
      await assertRejects(run, RangeError, "weight");
    }
    assertEquals([log.names, rate.available("tokens")], [[], 100]);
  });

  Deno.test(`${name} lets no light call overtake a heavy one`, async () => {
    using time = fakeTime();
    const { limiter, log } = setUp();
    limiter.run(log.task("first"), tokens(60));
    limiter.run(log.task("heavy"), tokens(90));
    limiter.run(log.task("light"), tokens(5));
    await time.tick(1000);
    assertEquals(log.text, "first@0 heavy@1000 light@1000");
  });

  Deno.test(`${name} frees a surplus as soon as the task has succeeded`, async () => {
    using time = fakeTime();
    const { limiter, log } = setUp();
    const seen = [];
    const first = limiter.run(log.task("first", 50), {
      ...tokens(80),
      actualWeight: (...args) => (seen.push(args), { tokens: 20 }),
    });
    limiter.run(log.task("fits"), tokens(80));
    limiter.run(log.task("over"), tokens(1));
    await time.tick(1000);
    assertEquals(log.text, "first@0 fits@50 over@1000");
    assertEquals([await first, seen], ["first", [["first"]]]);
  });

  Deno.test(`${name} holds later calls back for a debt`, async () => {
    using time = fakeTime();
    const { limiter, log } = setUp();
    await limiter.run(log.task("first"), settled(10, 95));
    limiter.run(log.task("fits"), tokens(5));
    limiter.run(log.task("over"), tokens(1));
    await time.tick(1000);
    assertEquals(log.text, "first@0 fits@0 over@1000");
  });

  Deno.test(`${name} has a bucket pay off a debt that is larger than its burst`, async () => {
    using time = fakeTime();
    const { limiter, log } = setUp([{ ...TOKENS, burst: 100 }]);
    await limiter.run(log.task("first"), settled(10, 300));
    limiter.run(log.task("next"), tokens(50));
    await time.tick(3000);
    assertEquals(log.text, "first@0 next@2500");
  });

  Deno.test(`${name} keeps the estimate of a task that fails or is cancelled`, async () => {
    using time = fakeTime();
    const { rate, limiter } = setUp();
    const failed = limiter.run(() => Promise.reject("no"), settled(30, 0));
    await assertRejectsWith(failed, "no");
    const { task, calls } = manualTask();
    const controller = new AbortController();
    const { signal } = controller;
    const cancelled = limiter.run(task, { ...settled(20, 0), signal });
    await time.tick();
    controller.abort("gone");
    await assertRejectsWith(cancelled, "gone");
    calls[0].reject("stopped");
    await time.tick();
    assertEquals(rate.available("tokens"), 50);
  });

  Deno.test(`${name} keeps the part of an estimate that actualWeight does not name`, async () => {
    using _ = fakeTime();
    const cases = [[undefined, 9, 60], [{}, 9, 60], [3, 7, 60], [0, 10, 60]];
    for (const [actual, ...left] of cases) {
      const { rate, limiter } = setUp();
      await limiter.run(() => {}, {
        ...tokens(40),
        actualWeight: () => actual,
      });
      assertEquals([rate.available(), rate.available("tokens")], left);
    }
  });

  Deno.test(`${name} rejects with what actualWeight throws, and keeps the estimate`, async () => {
    using _ = fakeTime();
    const { rate, limiter } = setUp();
    const actualWeight = () => {
      throw "no usage";
    };
    const call = limiter.run(() => {}, { ...tokens(40), actualWeight });
    await assertRejectsWith(call, "no usage");
    assertEquals(rate.available("tokens"), 60);
  });

  Deno.test(`${name} frees nothing for a start that has left the window`, async () => {
    using time = fakeTime();
    const { rate, limiter, log } = setUp();
    limiter.run(log.task("slow", 1500), settled(100, 0));
    limiter.run(log.task("next"), tokens(70));
    await time.tick(1500);
    assertEquals(rate.available("tokens"), 30);
  });

  Deno.test(`${name} fills no bucket past its burst with a surplus`, async () => {
    using time = fakeTime();
    const { rate, limiter, log } = setUp([{ ...TOKENS, burst: 100 }]);
    limiter.run(log.task("slow", 900), settled(100, 0));
    await time.tick(900);
    assertEquals(rate.available("tokens"), 100);
  });

  Deno.test(`${name} weighs a call as it was when it was made`, async () => {
    using time = fakeTime();
    const { rate, limiter } = setUp();
    rate.pauseFor(10);
    const weight = { tokens: 30 };
    limiter.run(() => {}, { weight });
    weight.tokens = 99;
    await time.tick(10);
    assertEquals(rate.available("tokens"), 70);
  });

  Deno.test(`${name} adds up fractions of a unit without losing the last`, async () => {
    using time = fakeTime();
    const { limiter, log } = setUp([{ ...TOKENS, limit: 3 }]);
    for (let i = 0; i < 31; i++) limiter.run(log.task(), tokens(0.1));
    await time.tick(1000);
    assertEquals(log.times, [...Array(30).fill(0), 1000]);
  });
}

for (const name of ["RateLimiter", "Policy", "Policy's perKey", "TaskQueue"]) {
  Deno.test(`${name} refuses a unit that no rate counts`, async () => {
    using _ = fakeTime();
    const limiter = WEIGHING[name](new RateLimiter([CALLS, TOKENS]));
    const log = startLog();
    const typo = { token: 1 };
    const run = (options) => () => limiter.run(log.task("ran"), options);
    await assertRejects(run({ weight: typo }), RangeError, '"token"');
    assertEquals(log.names, []);
    await assertRejects(
      run({ actualWeight: () => typo }),
      RangeError,
      '"token"',
    );
  });
}

Deno.test("RateLimiter counts a unit against every rate that has it", async () => {
  using time = fakeTime();
  const daily = { limit: 150, interval: 5000, unit: "tokens" };
  const limiter = new RateLimiter([TOKENS, daily]);
  await limiter.run(() => {}, settled(10, 80));
  assertEquals(limiter.available("tokens"), 20);
  await time.tick(1000);
  assertEquals(limiter.available("tokens"), 70);
});

Deno.test("a weight takes one slot of a Policy or a TaskQueue, however large it is", async () => {
  using time = fakeTime();
  const limiters = [
    new Policy({ concurrency: 2, rateLimit: CALLS }),
    new Policy({ concurrency: new Semaphore(2), rateLimit: CALLS }),
    new TaskQueue({ concurrency: 2, rateLimit: CALLS }),
  ];
  for (const limiter of limiters) {
    const log = startLog();
    for (const name of "abc") limiter.run(log.task(name, 10), { weight: 3 });
    await time.tick();
    assertEquals(log.names, ["a", "b"]);
    await time.tick(20);
  }
});

Deno.test("Policy counts the weight of every attempt, and settles only the one that succeeds", async () => {
  using time = fakeTime();
  const rateLimit = new RateLimiter([TOKENS]);
  const policy = new Policy({ rateLimit, retry: { minTimeout: 1, jitter: 0 } });
  policy.run(({ attempt }) => attempt > 2 || Promise.reject(), settled(30, 5));
  await time.tick(10);
  assertEquals(rateLimit.available("tokens"), 35);
});

Deno.test("Policy does not run a task again because its actualWeight threw", async () => {
  using time = fakeTime();
  const policy = new Policy({ rateLimit: [TOKENS], retry: { minTimeout: 1 } });
  const log = startLog();
  const call = outcomeOf(policy.run(log.task("paid"), {
    actualWeight: (reply) => ({ tokens: reply.usage.total }),
  }));
  await time.tick(100);
  assertInstanceOf(call.value, TypeError);
  assertEquals(log.names, ["paid"]);
});

Deno.test("TaskQueue.enqueue() takes a weight, and settles it", async () => {
  using time = fakeTime();
  const queue = new TaskQueue({ rateLimit: [TOKENS] });
  const log = startLog();
  await queue.enqueue(log.task("a", 50), settled(100, 40));
  await queue.enqueue(log.task("b"), tokens(60));
  await queue.enqueue(log.task("c"), tokens(1));
  await time.tick(1000);
  assertEquals(log.text, "a@0 b@50 c@1000");
});
