// `/<action>/<name>` does one of ACTIONS with the module's object of that name.
import * as weft from "@weft/async";

const { delay } = weft;
const runOf = (limiter) => (task, options) => limiter.run(task, options);
const rate = { limit: 1, interval: 40 };

/** Each makes a `run(task, options)` that lets one task at a time start. */
const LIMITERS = {
  Semaphore: () => runOf(new weft.Semaphore()),
  Mutex: () => runOf(new weft.Mutex()),
  RwLock: () => runOf(new weft.RwLock().write),
  KeyedSemaphore(semaphore = new weft.KeyedSemaphore()) {
    return (task, options) => semaphore.run("key", task, options);
  },
  permit: (mutex = new weft.Mutex()) => async (task, options) => {
    const permit = await mutex.acquire(options);
    return task(options).finally(() => permit.release());
  },
  withConcurrency: () => weft.withConcurrency((task) => task(), 1),
  RateLimiter: () => runOf(new weft.RateLimiter(rate)),
  TaskQueue: () => runOf(new weft.TaskQueue({ concurrency: 1 })),
  Policy: () =>
    runOf(
      new weft.Policy({
        concurrency: 1,
        rateLimit: rate,
        retry: { minTimeout: 1 },
        timeout: 60_000,
        breaker: {},
        adaptive: true,
      }),
    ),
  perKey: () => runOf(new weft.Policy({ perKey: { concurrency: 1 } })),
  nested: () =>
    runOf(
      new weft.Policy({
        concurrency: new weft.TaskQueue({ concurrency: 1 }),
        rateLimit: rate,
      }),
    ),
  mixed(mutex = new weft.Mutex()) {
    const limiters = [new weft.Policy({ concurrency: mutex }), mutex];
    return (task, options) => limiters.reverse()[1].run(task, options);
  },
};

/** Each makes a function of a task, whose callers share one run of one task. */
const SHARED_RUNS = {
  memoize: () =>
    weft.memoize((context, task) => task(context), {
      key: () => 1,
      context: true,
    }),
  singleFlight: () => weft.singleFlight((task) => task(), { key: () => 1 }),
  Lazy(first, lazy = new weft.Lazy(() => first())) {
    return (task) => (first = task, lazy.get());
  },
  batch: () =>
    weft.batch(async (tasks, context) => {
      const result = await tasks[0](context);
      return tasks.map(() => result);
    }, { maxWait: 150 }),
  debounceAsync: () => weft.debounceAsync((task) => task(), 150),
  throttleAsync: () =>
    weft.throttleAsync((task) => task(), 150, { leading: false }),
};

/** One object for each action that needs a new one, all made before any request. */
const objects = {};
for (const [name, make] of Object.entries({ ...LIMITERS, ...SHARED_RUNS })) {
  for (const round of [1, 2, 3, 4]) objects[`${name}-${round}`] = make();
}
const channel = new weft.Channel({ capacity: 4 });
const gate = new weft.Gate();
const watch = new weft.Watch();
const barrier = new weft.Barrier(4);
const group = new weft.WaitGroup();
group.add();
const queue = new weft.TaskQueue({ concurrency: 1 });
const mutex = new weft.Mutex();
const latest = weft.latest((context, ms) => untilAborted(context, ms));
const limitedFetch = weft.createFetch({ concurrency: 1 });
let clicks = 0;
const click = weft.debounce(() => clicks++, 50, {
  leading: true,
  trailing: false,
});
const aborts = [];

/** Waits as a user's code does, on the signal itself, and notes an abort. */
function untilAborted({ signal }, ms) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms, "done");
    signal.addEventListener("abort", () => {
      clearTimeout(timer);
      aborts.push(signal.reason.name);
      reject(signal.reason);
    });
  });
}

/** A task that says when it was asked for, started and ended. */
const work = (ms, asked = Date.now()) => async (context) => {
  const start = Date.now();
  await (context?.signal ? untilAborted(context, ms) : delay(ms));
  return { asked, start, end: Date.now() };
};

const ACTIONS = {
  run: (run, ms) => run(work(ms), { signal: new AbortController().signal }),
  /** Responds after `ms`, with one call running and one waiting. */
  async leave(run, ms, taskTime) {
    for (const _ of [1, 2]) run(work(taskTime), {}).catch(() => {});
    await delay(ms);
  },
  /** Waits with a deadline that passes. */
  giveUp: (run, ms) =>
    weft.deadline((context) => run(work(30), context), ms).catch((e) => e.name),
  async many() {
    const items = Array.from({ length: 20_000 }, (_, i) => i);
    const results = await weft.map(items, (i) => mutex.run(() => i));
    return results.length;
  },
  send: (_, value) => channel.send(value),
  receive: () => channel.receive(),
  leaveReceiving: () => void channel.receive().catch(() => {}),
  wait: () => Promise.all([gate.wait(), watch.next(), group.wait()]),
  wake: () => void (gate.open(), watch.set("news"), group.done()),
  meet: () => barrier.wait(),
  queue: (_, ms) => queue.run((c) => untilAborted(c, ms)).catch((e) => e.name),
  leaveQueued: () => void [1, 2].map(() => queue.enqueue(() => delay(60_000))),
  cancel: () => queue.cancel(),
  idle: () => queue.idle().then(() => [queue.running, queue.waiting]),
  latest: (_, ms) => latest(ms).catch((error) => error.name),
  aborts: () => aborts.splice(0),
  leaveLocked: () => Boolean(mutex.tryAcquire()),
  tryLock(_, __, ___, permit = mutex.tryAcquire()) {
    permit?.release();
    return Boolean(permit);
  },
  /** Holds the mutex, and keeps the thread busy for much of that time. */
  busy: (_, ms) =>
    mutex.run(async () => {
      const start = Date.now();
      await delay(150);
      while (Date.now() < start + ms);
      await delay(150);
      return { start, end: Date.now() };
    }),
  click: () => (click(), clicks),
  fetch: () => limitedFetch("http://api.test/").then((r) => r.text()),
  proxy: (_, __, ___, { signal } = new AbortController()) =>
    limitedFetch("http://api.test/", { signal }),
  async leaveFetching() {
    limitedFetch("http://api.test/").catch(() => {});
    await delay(5);
  },
};

export default {
  async fetch(request) {
    const [action, name, ...numbers] = new URL(request.url).pathname.slice(1)
      .split("/");
    const result = await ACTIONS[action](objects[name], ...numbers.map(Number));
    return result instanceof Response ? result : Response.json(result ?? null);
  },
};
