// Objects that requests share. The library asks once, on import, whether it is on
// workerd, so these run only on Deno, which loads it anew for each test file.

import { EventEmitter } from "node:events";
import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { never } from "../support/sources.ts";
import { inModel } from "./model.ts";

const isIsolated = "version" in Deno;
if (isIsolated) globalThis.WebSocketPair = class {};
const lib = await import("../../mod.ts");

const test = (name, fn) => isIsolated && Deno.test(name, () => inModel(fn));

/** Within this time, a request that waits has noticed that another has ended. */
const NOTICED = 800;
const rate = { limit: 1, interval: 100 };
const runOf = (limiter) => (task, options) => limiter.run(task, options);
const values = (...requests) => requests.map(({ outcome }) => outcome.value);

const LIMITERS = {
  Semaphore: () => runOf(new lib.Semaphore()),
  Mutex: () => runOf(new lib.Mutex()),
  RwLock: () => runOf(new lib.RwLock().write),
  KeyedSemaphore: (semaphore = new lib.KeyedSemaphore()) => (task, options) =>
    semaphore.run("key", task, options),
  withConcurrency: () => lib.withConcurrency((task) => task(), 1),
  permit: (mutex = new lib.Mutex()) => async (task, options) => {
    using _permit = await mutex.acquire(options);
    return await task();
  },
  RateLimiter: () => runOf(new lib.RateLimiter(rate)),
  TaskQueue: () => runOf(new lib.TaskQueue({ concurrency: 1 })),
  Policy: () =>
    runOf(new lib.Policy({ concurrency: 1, rateLimit: rate, retry: {} })),
  "Policy behind another limiter": () =>
    runOf(
      new lib.Policy({
        concurrency: new lib.TaskQueue({ concurrency: 1 }),
        rateLimit: rate,
      }),
    ),
};

for (const [name, make] of Object.entries(LIMITERS)) {
  test(`${name} serves requests in turn, and each has a timer while it waits`, async ({ request, current, tick }) => {
    const run = make();
    const requests = [];
    for (let i = 0; i < 4; i++) {
      const task = () => lib.delay(100).then(current);
      requests.push(await request(() => run(task, new AbortController())));
    }
    assert(requests.every(({ timers }) => timers.size > 0));
    for (const served of requests) {
      await tick(100);
      assertStrictEquals(served.outcome.value, served);
      served.end();
    }
  });

  test(`${name} takes back what requests have left, running or waiting`, async ({ request, tick }) => {
    const run = make();
    const left = [];
    for (const task of [(context) => never(context?.signal), never, never]) {
      left.push(await request(() => run(task)));
    }
    for (const request of left) request.end();
    const next = await request(() => run(() => "served"));
    await tick(NOTICED + rate.interval);
    assertEquals(values(next), ["served"]);
    await tick(200);
    assertEquals(next.timers.size, 0);
  });

  test(`${name} takes back a turn that it gave to a request that had ended`, async ({ request, tick }) => {
    const run = make();
    await request(() => run(() => lib.delay(100)));
    (await request(() => run(never))).end();
    const next = await request(() => run(() => "served"));
    await tick(NOTICED + rate.interval);
    assertEquals(values(next), ["served"]);
  });
}

const SHARED_RUNS = {
  memoize: () =>
    lib.memoize((_, task) => task(), { key: () => 1, context: true }),
  singleFlight: () => lib.singleFlight((task) => task(), { key: () => 1 }),
  Lazy: (init, lazy = new lib.Lazy(() => init())) => (task) => {
    init = task;
    return lazy.get();
  },
  batch: () =>
    lib.batch((tasks) => tasks[0]().then((value) => tasks.map(() => value)), {
      maxWait: 50,
    }),
  debounceAsync: () => lib.debounceAsync((task) => task(), 50),
  throttleAsync: () => lib.throttleAsync((f) => f(), 50, { leading: false }),
};

for (const [name, make] of Object.entries(SHARED_RUNS)) {
  test(`${name} serves a caller, whenever the request of another ends`, async ({ request, current, tick }) => {
    // Before the run, if that waits, and during it; and with either caller first.
    for (const after of [0, 70]) {
      for (const leaver of [0, 1]) {
        const call = make();
        const task = () => lib.delay(100).then(() => !current().ended);
        const requests = [];
        for (const _ of [0, 1]) requests.push(await request(() => call(task)));
        await tick(after);
        requests.splice(leaver, 1)[0].end();
        await tick(NOTICED + 100);
        assertEquals(values(...requests), [true], `${after} ms, ${leaver}`);
      }
    }
  });

  test(`${name} serves a call that follows a run which has no caller left`, async ({ request, tick }) => {
    for (const [after, pause] of [[0, 100], [70, 0], [70, 70_000]]) {
      const call = make();
      let runs = 0;
      const task = () => lib.delay(100).then(() => ++runs);
      const left = await request(() => call(task));
      await tick(after);
      left.end();
      await tick(pause);
      const next = await request(() => call(task));
      await tick(NOTICED + 200);
      assert(next.outcome.value > 0, `${after} ms, ${pause} ms`);
    }
  });
}

test("a channel takes back a value that it gave to a request that had ended", async ({ request, tick }) => {
  const channel = new lib.Channel();
  (await request(() => channel.receive())).end();
  const receiver = await request(() => lib.select({ channel }));
  await request(() => channel.send("job"));
  await tick(NOTICED);
  assertEquals(receiver.outcome.value.value, "job");
});

test("a queue becomes idle, also if it was cleared after a request had ended", async ({ request, tick }) => {
  const queue = new lib.TaskQueue({ concurrency: 1 });
  (await request(() => [never, never].map((t) => queue.enqueue(t)))).end();
  const next = await request(() => (queue.clear(), queue.idle()));
  await tick(NOTICED);
  assertEquals(next.outcome.state, "fulfilled");
});

test("a task that another request cancels hears of it in its own", async ({ request, current }) => {
  const queue = new lib.TaskQueue();
  let heardIn;
  const running = await request(() =>
    queue.run(({ signal }) => {
      signal.addEventListener("abort", () => heardIn = current());
      return never();
    })
  );
  await request(() => queue.cancel("stop"));
  assertEquals(values(running), ["stop"]);
  assertStrictEquals(heardIn, running);
});

test("a lock that was left comes free for requests that never wait", async ({ request, tick }) => {
  const mutex = new lib.Mutex();
  const tries = [];
  for (let i = 0; i < 4; i++) {
    tries.push(await request(() => Boolean(mutex.tryAcquire())));
    tries[i].end();
    await tick(300);
  }
  assertEquals(values(...tries), [true, false, false, true]);
});

test("a request keeps its slot although the thread was busy for long", async ({ request, tick, stall }) => {
  const mutex = new lib.Mutex();
  await request(() => mutex.run(never));
  stall(5000);
  const next = await request(() => mutex.run(() => {}));
  await tick(5000);
  assertEquals(next.outcome.state, "pending");
});

test("a request whose timers are held back keeps what it shares with nobody", async ({ request, tick }) => {
  const [own, other] = [new lib.Mutex(), new lib.Mutex()];
  (await request(() => own.run(never))).end();
  await request(() => other.run(never));
  await tick(30_000);
  assert(own.locked);
  await tick(31_000);
  assert(!own.locked);
});

test("any number of calls in one request share a few timers", async ({ request }) => {
  const queue = new lib.TaskQueue({ paused: true });
  const { timers } = await request(async () => {
    for (let i = 0; i < 2000; i++) await queue.enqueue(never);
  });
  assertEquals(queue.waiting, 2000);
  assert(timers.size < 100, `${timers.size}`);
});

test("a permit that was taken outside any request is never taken back", async ({ request, tick }) => {
  const mutex = new lib.Mutex();
  const permit = mutex.tryAcquire();
  const next = await request(() => mutex.run(() => "served"));
  await tick(5000);
  assertEquals(next.outcome.state, "pending");
  permit.release();
  await tick();
  assertEquals(values(next), ["served"]);
});

test("createFetch frees the slot of a body that its request has left", async ({ request, tick }) => {
  const fetch = lib.createFetch({
    concurrency: 1,
    fetch: () => Promise.resolve(new Response("reply")),
  });
  const get = () => fetch("http://api.test/");
  const first = await request(get);
  const next = await request(() => get().then((response) => response.status));
  first.end();
  await tick(NOTICED);
  assertEquals(values(next), [200]);
});

test("a failure that its request never hears of holds back no other", async ({ request }) => {
  const policy = new lib.Policy({
    concurrency: 1,
    retry: { isRetriable: never },
  });
  (await request(() => policy.run(() => Promise.reject()))).end();
  assertEquals(values(await request(() => policy.run(() => 1))), [1]);
});

test("fromEvent waits for the events of other requests, until its own has ended", async ({ request, tick }) => {
  const emitter = new EventEmitter();
  const listen = () => lib.fromEvent(emitter, "news").next();
  (await request(listen)).end();
  const listener = await request(listen);
  await tick(NOTICED);
  assertEquals([emitter.listenerCount("news"), listener.timers.size], [1, 1]);
  await request(() => emitter.emit("news", 1));
  assertEquals(values(listener), [{ value: 1, done: false }]);
});

test("a slot that was freed without its permit is not freed again", async ({ request, tick }) => {
  const semaphore = new lib.Semaphore();
  for (const _ of [1, 2]) {
    (await request(() => semaphore.acquire().then(() => semaphore.release())))
      .end();
  }
  await request(() => semaphore.run(never));
  const next = await request(() => semaphore.run(() => {}));
  await tick(5000);
  assertEquals([next.outcome.state, semaphore.held], ["pending", 1]);
});
