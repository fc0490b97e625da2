// An object made at module level outlives the fake clock of each test.

import FakeTimers from "@sinonjs/fake-timers";
import { assertEquals } from "@std/assert";
import * as lib from "../../mod.ts";
import { outcomeOf } from "../support/outcome.ts";
import { raise } from "../support/sources.ts";
import { fakeTime, flush } from "../support/time.ts";

const MS = 1000;
const rate = { limit: 1, interval: MS };
const runOf = (limiter) => (fn) => limiter.run(fn);
const call = (fn) => fn();
const paused = (limiter) => (fn, isFirst) => {
  if (isFirst) limiter.pauseFor(MS);
  return limiter.run(fn);
};
/** Trips the breaker of `limiter` with the first call. */
const tripped = (limiter) => (fn, isFirst) => limiter.run(isFirst ? raise : fn);
const breaker = { failureThreshold: 1, resetTimeout: MS };

// A row makes a `use(fn, isFirst)`, which `MS` after its last use calls `fn` again.

/** Those whose calls wait for that time. */
const WAITING = {
  RateLimiter: () => runOf(new lib.RateLimiter(rate)),
  even: () => runOf(new lib.RateLimiter({ ...rate, even: true })),
  burst: () => runOf(new lib.RateLimiter({ ...rate, burst: 1 })),
  "RateLimiter.pauseFor": () => paused(new lib.RateLimiter(rate)),
  TaskQueue: () => runOf(new lib.TaskQueue({ rateLimit: rate })),
  Policy: () => runOf(new lib.Policy({ rateLimit: rate })),
  perKey: () => runOf(new lib.Policy({ perKey: { rateLimit: rate } })),
  "Policy.pauseFor": () => paused(new lib.Policy()),
  whenOpen: () => tripped(new lib.Policy({ breaker, whenOpen: "wait" })),
  adaptive() {
    const policy = new lib.Policy({ adaptive: true });
    let throttles = 0;
    return (fn) =>
      policy.run(() => throttles++ ? fn() : raise(new lib.ThrottledError(MS)));
  },
  createFetch() {
    const fetch = lib.createFetch({
      rateLimit: rate,
      fetch: (_, { fn }) => (fn(), Promise.resolve(new Response())),
    });
    return (fn) => fetch("http://api.test/", { fn });
  },
  throttle: () => lib.throttle(call, MS),
  "throttle without leading": () => lib.throttle(call, MS, { leading: false }),
  throttleAsync: () => lib.throttleAsync(call, MS, { leading: false }),
  "debounce maxWait": () => lib.debounce(call, 1e9, { maxWait: MS }),
  debounceAsync: () => lib.debounceAsync(call, 1e9, { maxWait: MS }),
  batch: () => lib.batch((fns) => fns.map(call), { maxWait: MS }),
};

/** Those whose calls are dropped or refused until then. */
const REFUSING = {
  memoize: () => lib.memoize(call, { ttl: MS, key: () => 1 }),
  CircuitBreaker: () => tripped(new lib.CircuitBreaker(breaker)),
  throttle: () => lib.throttle(call, MS, { trailing: false }),
  debounce: () => lib.debounce(call, MS, { leading: true, trailing: false }),
};

const toFake = ["setTimeout", "clearTimeout", "performance"];

/** Each has `first` use a clock that has run for a minute, and gives the next. */
const SWAPS = {
  async "a new fake clock"(first) {
    {
      using time = fakeTime();
      await time.tick(60_000);
      await first();
    }
    return fakeTime();
  },
  async "a clock that was reset"(first) {
    const clock = FakeTimers.install({ toFake });
    clock.tick(60_000);
    await first();
    clock.reset();
    return {
      tick: (ms) => clock.tickAsync(ms),
      [Symbol.dispose]: () => clock.uninstall(),
    };
  },
};

/** Uses `use` twice, which leaves a call waiting where calls wait. */
const twice = (use) => async () => {
  for (const isFirst of [true, false]) use(() => {}, isFirst)?.catch(() => {});
  await flush();
};

for (const [swap, change] of Object.entries(SWAPS)) {
  Deno.test(`${swap} stalls no call, although one waits on the old clock`, async () => {
    for (const [name, make] of Object.entries(WAITING)) {
      const use = make();
      using time = await change(twice(use));
      let runs = 0;
      use(() => runs++, false);
      await time.tick(4 * MS);
      assertEquals(runs, 1, name);
    }
  });

  Deno.test(`${swap} makes nothing refuse calls for longer than it should`, async () => {
    for (const [name, make] of Object.entries(REFUSING)) {
      const use = make();
      using time = await change(twice(use));
      let runs = 0;
      await time.tick(MS);
      await use(() => runs++, false);
      assertEquals(runs, 1, name);
    }
  });
}

Deno.test("a rate goes on where the old clock has left it", async () => {
  const limiter = new lib.RateLimiter(rate);
  {
    using time = fakeTime();
    await limiter.acquire();
    await time.tick(400);
  }
  using time = fakeTime();
  const next = outcomeOf(limiter.acquire());
  await time.tick(599);
  assertEquals(next.state, "pending");
  await time.tick(1);
  assertEquals(next.state, "fulfilled");
});

Deno.test("a spy on the clock, or a small step back, frees no start", async () => {
  using time = fakeTime();
  await time.tick(60_000);
  const limiter = new lib.RateLimiter(rate);
  await limiter.acquire();
  let lag = 0;
  Object.defineProperty(performance, "now", { value: () => time.now - lag });
  assertEquals(limiter.tryAcquire(), false);
  lag = 5;
  assertEquals(limiter.tryAcquire(), false);
  await time.tick(MS);
  assertEquals(limiter.tryAcquire(), true);
});

Deno.test("the real clock takes over from a fake one that was far ahead", async () => {
  const limiter = new lib.RateLimiter({ limit: 1, interval: 20 });
  let left;
  {
    using time = fakeTime();
    await time.tick(1e9);
    await limiter.acquire();
    left = limiter.acquire();
  }
  await lib.deadline(Promise.all([left, limiter.acquire()]), 30_000);
  assertEquals(limiter.waiting, 0);
});

Deno.test("what waits for the next turn of a fake clock holds up no later call", async () => {
  const load = lib.batch((keys) => keys);
  const seen = [];
  const note = lib.coalesce((value) => seen.push(value), { on: "macrotask" });
  const clock = FakeTimers.install({ toFake: [...toFake, "setImmediate"] });
  load("old");
  note("old");
  clock.uninstall();
  note("new");
  assertEquals([await load("new"), seen], ["new", ["new"]]);
});

Deno.test("an unread body keeps no slot when its clock has gone", async () => {
  const fetch = lib.createFetch({
    concurrency: 1,
    fetch: () => Promise.resolve(new Response("reply")),
  });
  const clock = FakeTimers.install({ toFake: [...toFake, "setImmediate"] });
  await fetch("http://api.test/");
  clock.uninstall();
  assertEquals(await (await fetch("http://api.test/")).text(), "reply");
});

Deno.test("a precise wait ends on time although the clock goes back", async () => {
  using time = fakeTime();
  const wait = outcomeOf(lib.delay(100, { precise: true }));
  Object.defineProperty(performance, "now", { value: () => time.now - 60_000 });
  await time.tick(100);
  assertEquals(wait.state, "fulfilled");
});

Deno.test("a batch notices a new fake clock between two keys of one loop", async () => {
  const load = lib.batch((keys) => keys, { maxWait: MS });
  {
    using _old = fakeTime();
    load(1);
  }
  using time = fakeTime();
  const second = outcomeOf(load(2));
  await time.tick(MS);
  assertEquals(second.state, "fulfilled");
});
