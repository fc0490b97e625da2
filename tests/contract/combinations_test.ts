// The rules when one export is nested in, or shared with, another.

import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import * as lib from "../../mod.ts";
import { manualTask, outcomeOf, states } from "../support/outcome.ts";
import { retained } from "../support/retained.ts";
import { never, raise } from "../support/sources.ts";
import { fakeTime, flush } from "../support/time.ts";
import { mapRows, rule, where } from "./audit.ts";
import { LIMITERS, TASKS } from "./table.ts";

const { delay, Mutex, Policy, RateLimiter, Semaphore, TaskQueue } = lib;

/** The ways to hand a context on. */
const PASSES = [(c) => c, (c) => ({ ...c }), ({ signal }) => ({ signal })];
const SLOTS = where(LIMITERS, ({ paced, plain }) => !paced && !plain);

/** `(task, options) => promise`, which settles only once the task has ended. */
const OWNERS = {
  ...mapRows(SLOTS, ({ make }) => (task, options) => {
    const limiter = make();
    outcomeOf(limiter.run(task, options));
    return limiter.run(() => {});
  }),
  "forEach with drain": (task, o) =>
    lib.forEach([1], (_, __, c) => task(c), { ...o, drain: true }),
  "taskGroup's body": lib.taskGroup,
  "taskGroup's task": (task, o) => lib.taskGroup((g) => void g.spawn(task), o),
  ...mapRows({ TaskQueue, Policy }, (Owner) => (task, options) => {
    const owner = new Owner();
    outcomeOf(owner.run(task, options));
    return owner.close();
  }, ".close"),
};

rule(
  "every owner waits for a task that was cancelled through its task's context",
  OWNERS,
  async (own, { controller, follow }) => {
    for (const pass of PASSES) {
      const { task, calls } = manualTask();
      const caller = controller();
      const nested = (c) =>
        lib.retry((c) => lib.map([1], task, pass(c)), pass(c));
      const ended = follow(own(nested, { signal: caller.signal }));
      caller.abort("stop");
      await flush();
      assertEquals(ended.state, "pending");
      calls[0].resolve();
      await flush();
      assert(ended.state !== "pending");
    }
  },
);

rule(
  "a lock waits for the task of any nested call, unless that has a deadline",
  mapRows(TASKS, (row, name) => ({ ...row, name })),
  async ({ call, name }, { time, controller, follow }) => {
    for (const pass of PASSES) {
      const mutex = new Mutex();
      const { task, calls } = manualTask();
      const caller = controller();
      follow(mutex.run((c) => call(task, pass(c)), caller));
      await time.tick(10);
      caller.abort("stop");
      await flush();
      assertEquals(mutex.locked, name !== "deadline");
      calls[0].resolve();
      await flush();
      assertEquals(mutex.locked, false);
    }
  },
);

rule("nothing waits for work that a nested call has walked away from", {
  abortable: (c) => lib.abortable(never(), c.signal),
  "a promise in a race": (c) => lib.race([never()], c),
  "a promise given to `to`": (c) => lib.to(never(), c),
  "an attempt past its timeout": (c) =>
    lib.retry(never, { ...c, attemptTimeout: 5, jitter: 0 }),
  "an attempt past a policy's timeout": (c) => {
    const inner = new Policy({ timeout: 5, retry: { jitter: 0 } });
    return new Policy({ concurrency: inner }).run(never, c);
  },
  "the loser of a race": async (c) => {
    await lib.race([never, () => 1], c);
    await delay(100, c);
  },
  "a call inside a limiter that ignores signals": (c) =>
    new Policy({ concurrency: { run: never } }).run(() => {}, c).catch(
      () => {},
    ),
}, async (task, { time, controller, follow }) => {
  const mutex = new Mutex();
  const caller = controller();
  follow(mutex.run(task, caller));
  await time.tick(10);
  caller.abort();
  await flush();
  assertEquals(mutex.locked, false);
});

Deno.test("forEach() with drain waits for a retried write when another fails", async () => {
  const { task, calls } = manualTask();
  const write = (_, __, c) => lib.retry(() => task(), { ...c, maxAttempts: 1 });
  const all = outcomeOf(
    lib.forEach([1, 2], write, { concurrency: 2, drain: true }),
  );
  calls[0].reject("failed for good");
  await flush();
  assertEquals(all.state, "pending");
  calls[1].resolve();
  await flush();
  assertEquals(all.value.cause, "failed for good");
});

rule(
  "a failure is heard before its slot starts another task",
  { ...SLOTS, withConcurrency: LIMITERS.withConcurrency },
  async ({ make }, { time, follow }) => {
    // The row of `spawn` hides failures from its group, some steps later.
    if (make === LIMITERS["TaskGroup.spawn"].make) return;
    const failing = [
      raise,
      () => Promise.reject(1),
      () => delay(1).then(raise),
    ];
    for (const fail of failing) {
      for (const queued of [false, true]) {
        const limiter = make();
        const log = [];
        if (queued) follow(limiter.run(() => delay(1)));
        const [first] = [fail, () => log.push("next")]
          .map((task) => limiter.run(task));
        first.catch(() => log.push("heard"));
        await time.tick(5);
        assertEquals(log, ["heard", "next"]);
      }
    }
  },
);

Deno.test("TaskQueue starts nothing after onError has cleared it", async () => {
  for (const fail of [raise, () => Promise.reject(1)]) {
    const queue = new TaskQueue({
      concurrency: 1,
      onError: () => queue.clear(),
    });
    let ran = false;
    queue.enqueue(fail);
    queue.enqueue(() => ran = true);
    await queue.idle();
    assertEquals(ran, false);
  }
});

Deno.test("TaskQueue heeds what its first task does to the 99 that were let in with it", async () => {
  const stops = [(q) => q.pause(), (q) => q.clear(), (q) => q.concurrency = 1];
  for (const stop of stops) {
    const queue = new TaskQueue({ paused: true });
    const started = [];
    for (let n = 0; n < 100; n++) {
      outcomeOf(
        queue.run(() => (started.push(n) === 1 && stop(queue), flush())),
      );
    }
    queue.resume();
    for (let i = 0; i < 50; i++) await undefined;
    assertEquals(started, [0]);
    await queue.close();
    assertEquals(started, started.map((_, n) => n));
  }
});

Deno.test("TaskQueue steps through 20,000 tasks that each pause it, in order", async () => {
  const queue = new TaskQueue({ paused: true });
  let count = 0;
  const runs = Array.from(
    { length: 20_000 },
    () => queue.run(() => (queue.pause(), count++)),
  );
  for (const [n, run] of runs.entries()) {
    queue.resume();
    assertEquals(await run, n);
  }
});

Deno.test("Policy starts nothing inside a pause that onRetry begins, whatever its concurrency", async () => {
  const serial = () => {
    const mutex = new Mutex();
    return { run: (task, options) => mutex.run(task, options) };
  };
  for (
    const create of [
      () => 1,
      () => new Semaphore(1),
      () => new TaskQueue({ concurrency: 1 }),
      () => new Policy({ concurrency: 1 }),
      serial,
    ]
  ) {
    for (const isRetriable of [() => true, () => Promise.resolve(true)]) {
      using time = fakeTime();
      const rate = new RateLimiter({ limit: 100, interval: 1 });
      const onRetry = () => rate.pauseFor(200);
      const policy = new Policy({
        concurrency: create(),
        rateLimit: rate,
        retry: { minTimeout: 500, jitter: 0, isRetriable, onRetry },
      });
      policy.run(({ attempt }) => attempt > 1 || delay(5).then(raise));
      const next = policy.run(() => time.now);
      await time.tick(600);
      assertEquals(await next, 205);
    }
  }
});

Deno.test("Policy refuses a backlog as soon as its breaker opens, and spends no rate on it", async () => {
  using time = fakeTime();
  const rate = new RateLimiter({ limit: 2, interval: 50 });
  const breaker = { failureThreshold: 2 };
  const policy = new Policy({ concurrency: 2, rateLimit: rate, breaker });
  const calls = Array.from(
    { length: 40 },
    () => outcomeOf(policy.run(() => delay(5).then(raise))),
  );
  await time.tick(5);
  const refused = calls.filter(({ value }) =>
    value instanceof lib.CircuitOpenError
  );
  assertEquals([refused.length, time.timers], [38, 0]);
  await time.tick(45);
  assertEquals(rate.available(), 2);
});

Deno.test("Policy keeps no shared slot while it waits for its own rate, a pause or a key", async () => {
  using time = fakeTime();
  const rateLimit = { limit: 1, interval: 1000 };
  for (const options of [{ rateLimit }, { perKey: { rateLimit } }, {}]) {
    const concurrency = new Semaphore(1);
    const slow = new Policy({ concurrency, ...options });
    await slow.run(() => {});
    if (!options.rateLimit && !options.perKey) slow.pauseFor(1000);
    const waiting = [1, 2].map(() => outcomeOf(slow.run(() => {})));
    assertEquals(await new Policy({ concurrency }).run(() => "ran"), "ran");
    assertEquals(states(...waiting), "pending pending");
    await time.tick(2000);
  }
});

Deno.test("Policy waits its turn at a shared semaphore, which counts its calls", async () => {
  const semaphore = new Semaphore(1, { maxWaiting: 4 });
  const policy = new Policy({ concurrency: semaphore });
  const order = [];
  const permit = semaphore.tryAcquire();
  const calls = [policy, policy, semaphore, policy, policy]
    .map((limiter, n) => outcomeOf(limiter.run(() => order.push(n))));
  assertEquals(semaphore.waiting, 4);
  permit.release();
  await flush();
  assertEquals([order, semaphore.waiting], [[0, 1, 2, 3], 0]);
  assertInstanceOf(calls[4].value, lib.QueueFullError);
});

Deno.test("Policy does not starve between two limiters that others keep busy", async () => {
  const shapes = [
    (slots, rate) => ({ concurrency: slots, rateLimit: rate }),
    (slots, rate) => ({ concurrency: slots, perKey: { rateLimit: rate } }),
    (slots, rate) => ({ rateLimit: rate, perKey: { concurrency: slots } }),
  ];
  for (const shape of shapes) {
    using time = fakeTime();
    const slots = new Semaphore(1);
    const rate = new RateLimiter({ limit: 1, interval: 10 });
    let busy = true;
    const hog = (limiter, task) =>
      lib.repeatWhile(() => busy, () => limiter.run(task));
    for (let i = 0; i < 3; i++) hog(rate, () => {});
    await time.tick(3);
    for (let i = 0; i < 3; i++) hog(slots, () => delay(10));
    await time.tick(20);
    const call = outcomeOf(
      new Policy(shape(slots, rate)).run(() => slots.available),
    );
    await time.tick(300);
    assertEquals(call, { state: "fulfilled", value: 0 });
    busy = false;
    await time.tick(100);
  }
});

Deno.test("Policy retries its timeouts when it is another's concurrency", async () => {
  using time = fakeTime();
  const inner = new Policy({ timeout: 10, retry: { minTimeout: 0 } });
  let runs = 0;
  const outcome = outcomeOf(
    new Policy({ concurrency: inner })
      .run((c) => delay(++runs < 3 ? 1000 : 1, { ...c, value: runs })),
  );
  await time.tick(50);
  assertEquals(outcome, { state: "fulfilled", value: 3 });
});

Deno.test("Policy starts nothing in a pause of the Policy that is its limiter, just after a failure", async () => {
  using time = fakeTime();
  let last = Promise.resolve();
  const serial = {
    run(task, options) {
      const result = last.then(() => task(options));
      last = result.catch(() => {});
      return result;
    },
  };
  for (let microtasks = 0; microtasks < 30; microtasks++) {
    const rateLimit = new RateLimiter({ limit: 10, interval: 1 });
    const inner = new Policy({ concurrency: serial, rateLimit });
    const policy = new Policy({ concurrency: inner });
    const failing = lib.deferred();
    outcomeOf(policy.run(() => failing.promise));
    const next = policy.run(() => paused);
    let paused = false;
    await time.tick(1);
    failing.reject(1);
    for (let i = 0; i < microtasks; i++) await undefined;
    paused = true;
    rateLimit.pauseFor(8);
    await time.tick(7);
    paused = false;
    await time.tick(5);
    assertEquals(await next, false);
  }
});

Deno.test("Policy lets the event loop turn while one of its keys waits for another's isRetriable", async () => {
  const shared = new Semaphore(1);
  const isRetriable = () => delay(1).then(() => true);
  const retry = { maxAttempts: 2, minTimeout: 1, isRetriable };
  const failing = new Policy({ concurrency: shared, retry });
  const keyed = new Policy({
    perKey: (key) => ({ concurrency: key === "shared" ? shared : 1 }),
  });
  for (let microtasks = 0; microtasks < 10; microtasks++) {
    const failed = assertRejects(() => failing.run(() => Promise.reject(1)));
    for (let i = 0; i < microtasks; i++) await undefined;
    const keys = ["shared", "own"];
    const calls = keys.map((key) => keyed.run(() => key, { key }));
    assertEquals(await Promise.all(calls), keys);
    await failed;
  }
});

Deno.test("Policy does not retry what its limiter has cancelled", async () => {
  for (const reason of [undefined, new Error("Shutting down")]) {
    using time = fakeTime();
    const queue = new TaskQueue({ concurrency: 1 });
    const policy = new Policy({ concurrency: queue, retry: { minTimeout: 1 } });
    const { task, calls } = manualTask();
    const outcomes = [1, 2, 3].map(() => outcomeOf(policy.run(task)));
    queue.cancel(reason);
    await time.tick(100);
    assertEquals([states(...outcomes), calls.length], [
      "rejected rejected rejected",
      1,
    ]);
    assertStrictEquals(outcomes[2].value, calls[0].context.signal.reason);
  }
});

Deno.test("no retry starts after maxElapsed, whatever has taken the time", async () => {
  using time = fakeTime();
  const retry = { maxElapsed: 200, minTimeout: 100, jitter: 0 };
  const slowHook = { ...retry, onRetry: () => delay(300) };
  const paused = new Policy({
    retry: { ...retry, onRetry: () => paused.pauseFor(300) },
  });
  const outcomes = [
    lib.retry(raise, slowHook),
    new Policy({ retry: slowHook }).run(raise),
    paused.run(raise),
  ].map(outcomeOf);
  await time.tick(1000);
  assertEquals(outcomes.map(({ value }) => value.attempts), [1, 1, 1]);
});

Deno.test("calls that are cancelled together hand no lock to each other", async () => {
  const cancellers = [
    (tasks, caller) => lib.parallel(tasks, caller),
    (tasks, caller) =>
      lib.race([...tasks, () => lib.abortable(never(), caller.signal)]),
    (tasks, caller) =>
      lib.collect(lib.pooledMap(3, tasks, (t, _, c) => t(c), caller)),
    (tasks, caller) => {
      const queue = new TaskQueue();
      caller.signal.addEventListener("abort", () => queue.cancel());
      return Promise.all(tasks.map((task) => queue.run(task)));
    },
  ];
  for (const start of cancellers) {
    for (const pass of PASSES) {
      const { read, write } = new lib.RwLock();
      using _reader = read.tryAcquire();
      const caller = new AbortController();
      const waits = [];
      const tasks = [write, read, read].map((lock) => (context) => {
        const wait = lock.acquire(pass(context));
        waits.push(outcomeOf(wait));
        return wait;
      });
      outcomeOf(start(tasks, caller));
      caller.abort();
      await flush();
      assertEquals(states(...waits), "rejected rejected rejected");
    }
  }
});

Deno.test("TaskQueue.enqueue() that nobody awaits is no unhandled rejection when it is cancelled", async () => {
  const errors = [];
  const onError = (error) => errors.push(error);
  const queue = new TaskQueue({ concurrency: 1, maxWaiting: 0, onError });
  const late = [];
  queue.enqueue(async () => {
    await flush();
    late.push(queue.enqueue(() => {}));
    late.push(queue.enqueue(() => {}, { signal: AbortSignal.abort() }));
  });
  late.push(queue.enqueue(() => {}));
  queue.clear();
  await queue.close();
  await flush();
  for (const call of late) await assertRejects(() => call, DOMException);
  assertEquals([late.length, errors], [3, []]);
});

Deno.test("Policy closes its breaker although the probe makes a call of its own", async () => {
  for (const whenOpen of ["reject", "wait"]) {
    using time = fakeTime();
    const breaker = {
      failureThreshold: 1,
      successThreshold: 1,
      resetTimeout: 50,
    };
    const api = new Policy({ breaker, whenOpen });
    await assertRejects(() => api.run(raise));
    await time.tick(50);
    const call = () =>
      outcomeOf(api.run((c) => delay(1).then(() => api.run(() => "token", c))));
    const [probe] = [call(), call()];
    await time.tick(5);
    assertEquals([probe.value, api.stats().breaker], ["token", "closed"]);
  }
});

Deno.test("Policy never retries the error of a callback, nor does a Policy around it", async () => {
  for (
    const wrap of [(p) => p, (p) => new Policy({ concurrency: p, retry: {} })]
  ) {
    using time = fakeTime();
    const breaker = new lib.CircuitBreaker({
      failureThreshold: 1,
      successThreshold: 1,
      resetTimeout: 5,
      onStateChange: (to) => to === "closed" && raise("bug"),
    });
    await assertRejects(() => breaker.run(raise));
    await time.tick(5);
    let runs = 0;
    const outcome = outcomeOf(
      wrap(new Policy({ breaker, retry: {} })).run(() => runs++),
    );
    await time.tick(10_000);
    assertEquals([outcome, runs], [{ state: "rejected", value: "bug" }, 1]);
  }
});

Deno.test("a KeyedSemaphore is refused wherever a limiter is expected", () => {
  const keyed = new lib.KeyedSemaphore(2);
  for (
    const use of [
      () => new Policy({ concurrency: keyed }),
      () => new Policy({ rateLimit: keyed }),
      () => new Policy({ perKey: { concurrency: keyed } }),
      () => new TaskQueue({ rateLimit: [keyed] }),
      () => lib.withConcurrency(() => {}, keyed),
      () => lib.withRateLimit(() => {}, keyed),
    ]
  ) assertThrows(use, TypeError, '"perKey"');
});

Deno.test("work that never settles keeps no result of a call that has", async () => {
  const stop = never();
  const calls = {
    race: (result) => lib.race([Promise.resolve(result), stop]),
    any: (result) => lib.any([() => result, () => stop]),
    find: (result) =>
      lib.find([result, 0], (item) => item ? flush().then(() => true) : stop),
    hedge: () =>
      lib.hedge(({ attempt }) => attempt === 1 ? stop : {}, { after: 0 }),
    abortable: (fallback) => {
      const controller = new AbortController();
      const call = lib.abortable(stop, controller.signal, { fallback });
      controller.abort();
      return call;
    },
  };
  for (const [name, call] of Object.entries(calls)) {
    const refs = [];
    for (let i = 0; i < 20; i++) refs.push(new WeakRef(await call({})));
    // The runtime may still hold the last few on a stack.
    const kept = await retained(refs);
    assert(kept <= 2, `${name} keeps ${kept}`);
  }
  assertEquals(outcomeOf(stop).state, "pending");
});
