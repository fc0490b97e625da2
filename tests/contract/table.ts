// Every export and method that waits or runs a task, by the shape of its call.
// A row's name is the export or `Class.method`, then any variant after a space.

import { EventEmitter } from "node:events";
import * as lib from "../../mod.ts";
import { never } from "../support/sources.ts";
import { mapRows, where } from "./audit.ts";

// An adapter hands a bad argument on as it is, for the export to refuse.

/** Makes `adapted` stand for `fn`, if that is a function. */
const as = (fn, adapted) => typeof fn === "function" ? adapted : fn;

/** Makes a task fit a place where the context is the last argument. */
const contextLast = (task) =>
  as(task, function (...args) {
    return task.call(this, args.at(-1));
  });

/** Makes a function whose result is `convert` of what `fn` gives. */
const converting = (fn, convert) =>
  as(fn, function (...args) {
    return Promise.resolve(fn.apply(this, args)).then(convert);
  });

/** Adds `more` to options. */
const plus = (options = {}, more) =>
  options?.constructor === Object ? { ...options, ...more } : options;

// These turn a failure that an export reports in its own way into a rejection.
const firstError = (error) =>
  Promise.reject(error instanceof AggregateError ? error.errors[0] : error);
const firstOutcome = ([outcome]) =>
  outcome.status === "fulfilled"
    ? outcome.value
    : Promise.reject(outcome.reason);
const fromPair = ([error, value]) =>
  error ? Promise.reject("cause" in error ? error.cause : error) : value;

const tasksOf = (items, fn) =>
  items.map((item, i) =>
    as(fn, function (context) {
      return fn.call(this, item, i, context);
    })
  );
const folding = (fn) =>
  as(fn, function (_, ...args) {
    return fn.apply(this, args);
  });

/**
 * `run(items, fn, options)`. None but `race` and `any` answers early on
 * `undefined`. `serial`: one call at a time. `unwrap`: it goes on after a
 * failure. `values`: it takes promises and plain values for tasks.
 */
export const COLLECTIONS = {
  map: { run: lib.map },
  flatMap: { run: lib.flatMap },
  filter: { run: lib.filter },
  filterMap: { run: lib.filterMap },
  forEach: { run: lib.forEach },
  some: { run: lib.some },
  find: { run: lib.find },
  findIndex: { run: lib.findIndex },
  every: {
    run: (items, fn, o) => lib.every(items, converting(fn, (v) => !v), o),
  },
  mapValues: { run: (items, fn, o) => lib.mapValues({ ...items }, fn, o) },
  filterValues: {
    run: (items, fn, o) => lib.filterValues(new Map(items.entries()), fn, o),
  },
  times: {
    run: (items, fn, o) =>
      lib.times(items.length, as(fn, (i, c) => fn(items[i], i, c)), o),
  },
  mapSettled: { run: lib.mapSettled, unwrap: (p) => p.then(firstOutcome) },
  mapBatches: {
    run: (items, fn, o) =>
      lib.mapBatches(items, 1, converting(fn, (v) => [v]), o),
    serial: true,
    late: true,
  },
  reduce: {
    run: (items, fn, o) => lib.reduce(items, folding(fn), 0, o),
    serial: true,
  },
  reduceRight: {
    run: (items, fn, o) => lib.reduceRight(items, folding(fn), 0, o),
    serial: true,
    late: true,
  },
  waterfall: {
    run: (items, fn, o) =>
      lib.waterfall(tasksOf(items, fn).map(contextLast), 0, o),
    serial: true,
  },
  series: {
    run: (items, fn, o) => lib.series(tasksOf(items, fn), o),
    serial: true,
    values: true,
  },
  parallel: {
    run: (items, fn, o) => lib.parallel(tasksOf(items, fn), o),
    values: true,
  },
  parallelSettled: {
    run: (items, fn, o) => lib.parallelSettled(tasksOf(items, fn), o),
    unwrap: (p) => p.then(firstOutcome),
    values: true,
  },
  race: {
    run: (items, fn, o) => lib.race(tasksOf(items, fn), o),
    values: true,
    races: true,
  },
  any: {
    run: (items, fn, o) => lib.any(tasksOf(items, fn), o),
    unwrap: (p) => p.catch(firstError),
    values: true,
    races: true,
  },
};

/** Makes a `Lock` that admits one holder at a time. */
export const LOCKS = {
  Semaphore: () => new lib.Semaphore(),
  Mutex: () => new lib.Mutex(),
  "RwLock.write": () => new lib.RwLock().write,
  KeyedSemaphore() {
    const keyed = new lib.KeyedSemaphore();
    return {
      acquire: (options) => keyed.acquire("key", options),
      tryAcquire: () => keyed.tryAcquire("key"),
      run: (task, options) => keyed.run("key", task, options),
    };
  },
};

const UNLIMITED = { limit: Infinity, interval: 1 };
const EVERY_10_MS = { limit: 1, interval: 10 };
const BUCKET_OF_ONE = { ...EVERY_10_MS, burst: 1 };
const ONCE = { maxAttempts: 1, unwrap: true };
const calling = (task) => task();
const forKey = (policy) => ({
  run: (task, o = {}) =>
    policy.run(
      task,
      o?.signal ? { signal: o.signal, key: 1 } : plus(o, { key: 1 }),
    ),
});

/**
 * `make()` gives a `Limiter` that runs one task at a time or, if `paced`, starts
 * one every 10 ms. `plain`: it takes no signal.
 */
export const LIMITERS = {
  ...mapRows(LOCKS, (make) => ({ make }), ".run"),
  "RwLock.read.run in turn with writers": {
    make() {
      const { read, write } = new lib.RwLock();
      let calls = 0;
      return { run: (task) => (calls++ % 2 ? read : write).run(task) };
    },
    plain: true,
  },
  "TaskQueue.run": { make: () => new lib.TaskQueue({ concurrency: 1 }) },
  "TaskQueue.run with a rate": {
    make: () => new lib.TaskQueue({ concurrency: 1, rateLimit: UNLIMITED }),
  },
  "TaskQueue.run by rate": {
    make: () => new lib.TaskQueue({ rateLimit: EVERY_10_MS }),
    paced: true,
  },
  "Policy.run": { make: () => new lib.Policy({ concurrency: 1 }) },
  "Policy.run with every part": {
    make: () =>
      new lib.Policy({
        retry: ONCE,
        concurrency: 1,
        rateLimit: UNLIMITED,
        breaker: { failureThreshold: Infinity },
        timeout: 60_000,
      }),
  },
  "Policy.run behind a queue": {
    make: () =>
      new lib.Policy({ concurrency: new lib.TaskQueue({ concurrency: 1 }) }),
  },
  "Policy.run with a shared semaphore": {
    make: () => new lib.Policy({ concurrency: new lib.Semaphore(1) }),
  },
  "Policy.run behind a policy": {
    make: () =>
      new lib.Policy({ concurrency: new lib.Policy({ concurrency: 1 }) }),
  },
  "Policy.run for one key": {
    make: () => forKey(new lib.Policy({ perKey: { concurrency: 1 } })),
  },
  "Policy.run with events, a budget and a breaker to wait for": {
    make: () =>
      new lib.Policy({
        concurrency: 1,
        retry: ONCE,
        retryBudget: {},
        breaker: { failureRate: 1, minimumCalls: 1e6 },
        whenOpen: "wait",
        onEvent() {},
      }),
  },
  "Policy.run by the rate of one key": {
    make: () => forKey(new lib.Policy({ perKey: { rateLimit: EVERY_10_MS } })),
    paced: true,
  },
  "Policy.run by a list of rates": {
    make: () =>
      new lib.Policy({
        rateLimit: [new lib.RateLimiter(UNLIMITED), BUCKET_OF_ONE],
      }),
    paced: true,
  },
  "TaskQueue.run with events": {
    make: () => new lib.TaskQueue({ concurrency: 1, onEvent() {} }),
  },
  "TaskQueue.run behind a list of limiters": {
    make: () =>
      new lib.TaskQueue({
        rateLimit: [UNLIMITED, new lib.TaskQueue({ concurrency: 1 })],
      }),
  },
  "RateLimiter.run with a bucket and a unit": {
    make: () =>
      new lib.RateLimiter([BUCKET_OF_ONE, { ...UNLIMITED, unit: "tokens" }]),
    paced: true,
  },
  "Policy.run by rate": {
    make: () => new lib.Policy({ rateLimit: EVERY_10_MS }),
    paced: true,
  },
  "RateLimiter.run": {
    make: () => new lib.RateLimiter(EVERY_10_MS),
    paced: true,
  },
  "TaskGroup.spawn": {
    make() {
      let group;
      lib.taskGroup((g) => (group = g, never()), { concurrency: 1 });
      // A task that failed would end the group.
      const settling = (task) =>
        as(task, function (context) {
          const result = new Promise((ok) => ok(task.call(this, context)));
          return Promise.allSettled([result]);
        });
      return {
        run: (task, o) => group.spawn(settling(task), o).then(firstOutcome),
      };
    },
  },
  withConcurrency: {
    make: () => ({ run: lib.withConcurrency(calling, 1) }),
    plain: true,
  },
  withRateLimit: {
    make: () => ({ run: lib.withRateLimit(calling, EVERY_10_MS) }),
    paced: true,
    plain: true,
  },
};

/** Makes a function whose calls `f(1)` of one tick share a run of `task`. */
export const SHARED = {
  memoize: (task) => lib.memoize(task, { context: true }),
  singleFlight: (task) => lib.singleFlight(task, { context: true }),
  debounceAsync: (task) => lib.debounceAsync(task, 10, { context: true }),
  throttleAsync: (task) =>
    lib.throttleAsync(task, 10, { context: true, leading: false }),
  batch: (task) =>
    lib.batch(
      as(task, async (keys, c) => Array(keys.length).fill(await task(c))),
      { maxWait: 10 },
    ),
};

/**
 * `call(task, options)` runs the task once, fails as it does, and ends within
 * 10 ms of its `true`. `late`: the task may take 10 ms to start. `promises`: it
 * takes a promise for a task. `drains`: it waits for its task after an abort.
 * `group`: the task's signal is a whole group's, which its failure aborts.
 */
export const TASKS = {
  deadline: { call: (task, o) => lib.deadline(task, 1000, o), promises: true },
  atLeast: { call: (task, o) => lib.atLeast(task, 10, o), promises: true },
  measure: { call: lib.measure, promises: true },
  to: { call: (task, o) => lib.to(task, o).then(fromPair), promises: true },
  retry: { call: (task, o) => lib.retry(task, plus(o, ONCE)) },
  "retry with attemptTimeout": {
    call: (task, o) =>
      lib.retry(task, plus(o, { ...ONCE, attemptTimeout: 1000 })),
  },
  hedge: {
    call: (task, o) =>
      lib.hedge(task, plus(o, { after: 1000 })).catch(firstError),
  },
  poll: { call: (task, o) => lib.poll(task, Boolean, o) },
  waitFor: { call: (task, o) => lib.waitFor(task, 1000, o) },
  repeatWhile: {
    call: (task, o) =>
      lib.repeatWhile(as(task, (i, c) => i < 1 && task(c)), undefined, o),
  },
  "repeatWhile as its body": {
    call: (task, o) => lib.repeatWhile((i) => i < 1, contextLast(task), o),
    late: true,
  },
  lazyPromise: {
    call: async (task, o) => await lib.lazyPromise(task, o),
    late: true,
  },
  latest: { call: async (task, o) => await lib.latest(task).with(o)() },
  "latest with a wait and its own signal": {
    call: async (task, o) => await lib.latest(task, plus(o, { wait: 10 }))(),
    late: true,
  },
  ...mapRows(SHARED, (make) => ({
    call: async (task, o) => await make(task).with(o)(1),
    late: true,
  })),
  "debounceAsync with its own signal": {
    call: async (task, o) =>
      await lib.debounceAsync(task, 10, plus(o, { context: true }))(),
    late: true,
  },
  "throttleAsync with its own signal": {
    call: async (task, o) =>
      await lib.throttleAsync(task, 10, plus(o, { context: true }))(),
  },
  "CircuitBreaker.run": {
    call: (task, o) => new lib.CircuitBreaker().run(task, o),
  },
  "RwLock.read.run": { call: (task, o) => new lib.RwLock().read.run(task, o) },
  "Policy.run with no part": {
    call: (task, o) => new lib.Policy().run(task, o),
  },
  ...mapRows(
    where(LIMITERS, ({ plain }) => !plain),
    ({ make }) => ({ call: (task, o) => make().run(task, o) }),
  ),
  taskGroup: { call: lib.taskGroup, drains: true, group: true },
  "taskGroup as a spawned task": {
    call: (task, o) => lib.taskGroup((group) => group.spawn(task), o),
    drains: true,
  },
  ...mapRows(COLLECTIONS, ({ run, unwrap = (p) => p, values, late }) => ({
    call: (task, o) => unwrap(run([1], contextLast(task), o)),
    promises: values,
    values,
    late,
  })),
  "map with drain": {
    call: (task, o) =>
      lib.map([1], contextLast(task), plus(o, { drain: true })),
    drains: true,
  },
  pooledMap: {
    call: async (task, o) =>
      await lib.collect(lib.pooledMap(1, [1], contextLast(task), o))
        .catch(firstError),
  },
};

const signalOf = (options) => options?.signal ?? new AbortController().signal;

/**
 * `call(promise, options)` waits for a promise that it is handed. `bare`: it
 * takes a signal, and no options. `option`: the promise is among the options.
 */
export const PROMISES = {
  ...where(TASKS, ({ promises }) => promises),
  abortable: { call: (p, o) => lib.abortable(p, signalOf(o)), bare: true },
  allKeyed: { call: (p, o) => lib.allKeyed({ p }, o) },
  allSettledKeyed: {
    call: (p, o) =>
      lib.allSettledKeyed({ p }, o).then(({ p }) => firstOutcome([p])),
  },
  "delay as its value": {
    call: (value, o) => lib.delay(1, plus(o, { value })),
    option: true,
  },
  "reduce as its first value": {
    call: (p, o) => lib.reduce([], Boolean, p, o),
  },
  "waterfall as its first value": { call: (p, o) => lib.waterfall([], p, o) },
  "map in an array": { call: (p, o) => lib.map([p], Boolean, o) },
  "collect in a Set": { call: (p, o) => lib.collect(new Set([p]), o) },
  "mapBatches in an array": {
    call: (p, o) => lib.mapBatches([p], 1, (items) => items, o),
  },
  "mapValues in a record": { call: (p, o) => lib.mapValues({ p }, Boolean, o) },
  "parallel in a Map": { call: (p, o) => lib.parallel(new Map([[1, p]]), o) },
};

const awaiting = (wait) => ({
  make() {
    const { promise, resolve } = lib.deferred();
    return { wait: (o) => wait(promise, o), serve: () => resolve("") };
  },
  promised: true,
});
const acquiring = (lock, holder = lock) => {
  const permit = holder.tryAcquire();
  return { wait: (o) => lock.acquire(o), serve: () => permit.release() };
};
const busyQueue = (wait) => () => {
  const queue = new lib.TaskQueue({ concurrency: 1, maxWaiting: 0 });
  const { promise, resolve } = lib.deferred();
  queue.run(() => promise).catch(() => {});
  return { wait: (o) => wait(queue, o), serve: () => resolve() };
};
const busyPolicy = (wait) => () => {
  const policy = new lib.Policy();
  const { promise, resolve } = lib.deferred();
  policy.run(() => promise).catch(() => {});
  return { wait: (o) => wait(policy, o), serve: () => resolve() };
};
const FAR = "https://api.example/";
const noContent = () => new Response(null, { status: 204 });
const busyFetch = (wait) => () => {
  const { promise, resolve } = lib.deferred();
  const fetch = lib.createFetch({
    concurrency: 1,
    fetch: () => promise.then(noContent),
  });
  fetch(FAR).catch(() => {});
  return { wait: (o) => wait(fetch, o), serve: () => resolve() };
};
const watching = (method) => () => {
  const watch = new lib.Watch();
  return { wait: (o) => watch[method](o), serve: () => watch.set(1) };
};
const sending = (send) => () => {
  const channel = new lib.Channel();
  return { wait: (o) => send(channel, o), serve: () => channel.tryReceive() };
};
const receiving = (receive) => () => {
  const channel = new lib.Channel();
  return { wait: (o) => receive(channel, o), serve: () => channel.trySend(1) };
};

/**
 * `make()` gives `wait(options)`, which blocks, and `serve()`. After that and
 * 10 ms, at least the oldest call has succeeded. `direct`: `serve()` settles it
 * on the spot. `brief`: it ends in the next turn. `end()` lets go of what the
 * row itself left waiting. `promised`: it waits for a promise of the user's.
 * `init`: its options are those of `fetch`, which may be `null`.
 */
export const WAITS = {
  delay: { make: () => ({ wait: (o) => lib.delay(10, o), serve() {} }) },
  yieldNow: { make: () => ({ wait: lib.yieldNow, serve() {} }), brief: true },
  "Lazy.get": {
    make() {
      const { promise, resolve } = lib.deferred();
      const lazy = new lib.Lazy(() => promise);
      return { wait: (o) => lazy.get(o), serve: resolve };
    },
  },
  allKeyed: awaiting((p, o) => lib.allKeyed({ p }, o)),
  collect: awaiting((p, o) => lib.collect([p], o)),
  collectBytes: awaiting((p, o) => lib.collectBytes([p], o)),
  ...mapRows(
    LOCKS,
    (make) => ({ make: () => acquiring(make()), direct: true }),
    ".acquire",
  ),
  "RwLock.read.acquire": {
    make() {
      const { read, write } = new lib.RwLock();
      return acquiring(read, write);
    },
    direct: true,
  },
  "RateLimiter.acquire": {
    make() {
      const limiter = new lib.RateLimiter(EVERY_10_MS);
      limiter.tryAcquire();
      return { wait: (o) => limiter.acquire(o), serve() {} };
    },
  },
  "Gate.wait": {
    make() {
      const gate = new lib.Gate();
      return { wait: (o) => gate.wait(o), serve: () => gate.open() };
    },
    direct: true,
  },
  "WaitGroup.wait": {
    make() {
      const group = new lib.WaitGroup();
      group.add();
      return { wait: (o) => group.wait(o), serve: () => group.done() };
    },
    direct: true,
  },
  "Barrier.wait": {
    make() {
      const barrier = new lib.Barrier(3);
      const others = new AbortController();
      const join = () => barrier.wait(others).catch(() => {});
      return {
        wait: (o) => barrier.wait(o),
        serve: () => [join(), join()],
        end: () => others.abort(),
      };
    },
    direct: true,
  },
  "Watch.get": { make: watching("get"), direct: true },
  "Watch.next": { make: watching("next"), direct: true },
  "Channel.send": { make: sending((c, o) => c.send(1, o)), direct: true },
  "Channel.receive": { make: receiving((c, o) => c.receive(o)), direct: true },
  select: {
    make: receiving((b, o) => lib.select({ a: new lib.Channel(), b }, o)),
    direct: true,
  },
  "select of a send": {
    make: sending((a, o) => lib.select({ a: lib.sendTo(a, 1) }, o)),
    direct: true,
  },
  "TaskQueue.enqueue": { make: busyQueue((q, o) => q.enqueue(() => {}, o)) },
  "TaskQueue.idle": { make: busyQueue((q, o) => q.idle(o)) },
  "TaskQueue.until": {
    make: busyQueue((q, o) => q.until(({ running }) => running === 0, o)),
  },
  "Policy.idle": { make: busyPolicy((policy, o) => policy.idle(o)) },
  "Policy.close": { make: busyPolicy((policy, o) => policy.close(o)) },
  "createFetch in line": {
    make: busyFetch((fetch, o) => fetch(FAR, o)),
    init: true,
  },
  "createFetch idle()": { make: busyFetch((fetch, o) => fetch.idle(o)) },
  "createFetch close()": { make: busyFetch((fetch, o) => fetch.close(o)) },
  "createFetch in a pause": {
    make() {
      const fetch = lib.createFetch({ fetch: noContent });
      fetch.pauseFor(10);
      return { wait: (o) => fetch(FAR, o), serve() {} };
    },
    init: true,
  },
  "TaskQueue.close": { make: busyQueue((q, o) => q.close(o)) },
};

/** `(source, options)` gives a promise that needs the whole source. */
export const READERS = {
  ...Object.fromEntries([
    ...[
      "map",
      "flatMap",
      "filter",
      "filterMap",
      "forEach",
      "some",
      "every",
      "find",
      "findIndex",
      "mapSettled",
    ].map((name) => [name, (source, o) => lib[name](source, Boolean, o)]),
    ...[
      "parallel",
      "parallelSettled",
      "series",
      "race",
      "any",
      "collect",
      "collectBytes",
    ].map((name) => [name, lib[name]]),
  ]),
  reduce: (source, o) => lib.reduce(source, Boolean, 0, o),
  reduceRight: (source, o) => lib.reduceRight(source, Boolean, 0, o),
  mapBatches: (source, o) => lib.mapBatches(source, 2, (items) => items, o),
  waterfall: (source, o) => lib.waterfall(source, 0, o),
};

/**
 * `make(source, options)` gives a stream that passes the items on. `eager`: it
 * reads before the first `next()`.
 */
export const STREAMS = {
  pooledMap: {
    make: (source, o) => lib.pooledMap(1, source, (item) => item, o),
    eager: true,
    unwrap: (error) => error.errors[0],
  },
  "MuxAsyncIterator.iterate": {
    make(source, options) {
      const mux = new lib.MuxAsyncIterator(options);
      mux.add(source);
      return mux.iterate();
    },
    eager: true,
  },
  merge: { make: (source, o) => lib.merge([source], o) },
  tee: { make: (source, o) => lib.tee(source, 1, o)[0] },
  chunk: { make: (source, o) => lib.chunk(source, 1, o) },
  prefetch: { make: (source, o) => lib.prefetch(source, 2, o) },
  take: { make: (source, o) => lib.take(source, Infinity, o) },
  abortable: {
    make: (source, o) => lib.abortable(source, signalOf(o)),
    bare: true,
  },
};

/**
 * `make(options)` gives a `stream` that has no source, and `feed()`, after which
 * it has an item within 10 ms. `listeners()` counts those on its target.
 */
export const FEEDS = {
  interval: { make: (o) => ({ stream: lib.interval(10, o), feed() {} }) },
  fromEvent: {
    make(options) {
      const emitter = new EventEmitter();
      return {
        stream: lib.fromEvent(emitter, "data", options),
        feed: () => emitter.emit("data", 1),
        listeners: () => emitter.eventNames().length,
      };
    },
  },
  "MuxAsyncIterator.asyncIterator": {
    make(options) {
      const [mux, items] = [new lib.MuxAsyncIterator(options), new lib.Watch()];
      mux.add(items);
      return { stream: mux[Symbol.asyncIterator](), feed: () => items.set(1) };
    },
  },
  "Channel.asyncIterator": {
    make() {
      const channel = new lib.Channel();
      const stream = channel[Symbol.asyncIterator]();
      return { stream, feed: () => channel.trySend(1) };
    },
    plain: true,
  },
  "Channel.toReadableStream": {
    make() {
      const channel = new lib.Channel({ capacity: 1 });
      const reader = channel.toReadableStream().getReader();
      return {
        stream: { next: () => reader.read(), return: () => reader.cancel() },
        feed: () => channel.trySend(1),
      };
    },
    plain: true,
  },
  "Watch.asyncIterator": {
    make() {
      const watch = new lib.Watch();
      return {
        stream: watch[Symbol.asyncIterator](),
        feed: () => watch.set(1),
      };
    },
    plain: true,
  },
};

/** `(fn, options)` gives a function that returns nothing, and calls `fn` later. */
export const POSTPONED = {
  debounce: (fn, o) => lib.debounce(fn, 10, o),
  throttle: (fn, o) => lib.throttle(fn, 10, plus(o, { leading: false })),
  coalesce: lib.coalesce,
  "coalesce on a macrotask": (fn, o) =>
    lib.coalesce(fn, plus(o, { on: "macrotask" })),
};

class Builder extends lib.Thenable {
  constructor(fn) {
    super();
    this.execute = () => fn();
  }
}

/**
 * `wrap(fn)` gives a function that takes no signal and settles as `fn` does.
 * `forwards`: `fn` gets the call's `this` and arguments.
 */
export const WRAPPERS = {
  ...mapRows({
    withRetry: (fn) => lib.withRetry(fn, ONCE),
    withDeadline: (fn) => lib.withDeadline(fn, 1000),
    withCircuitBreaker: (fn) => lib.withCircuitBreaker(fn),
    withConcurrency: (fn) => lib.withConcurrency(fn, 1),
    withRateLimit: (fn) => lib.withRateLimit(fn, UNLIMITED),
    memoize: lib.memoize,
    singleFlight: lib.singleFlight,
    debounceAsync: (fn) => lib.debounceAsync(fn, 10),
    throttleAsync: (fn) => lib.throttleAsync(fn, 10),
    asyncify: lib.asyncify,
    pipe: lib.pipe,
    compose: lib.compose,
  }, (wrap) => ({ wrap, forwards: true })),
  ...mapRows({
    createFetch: (fn) => async () => {
      let result;
      const fetch = async () => (result = await fn(), noContent());
      await lib.createFetch({ fetch, retry: false })(FAR);
      return result;
    },
    "Lazy.get": (fn) => () => new lib.Lazy(fn).get(),
    thenable: (fn) => () => lib.thenable({}, fn).then(),
    "Thenable.then": (fn) => () => new Builder(fn).then(),
    "Thenable.catch": (fn) => () => new Builder(fn).catch(),
    "Thenable.finally": (fn) => () => new Builder(fn).finally(),
    track: (fn) => () => lib.track(new Promise((ok) => ok(fn()))),
    deferred: (fn) => () => {
      const { promise, resolve } = lib.deferred();
      resolve(new Promise((ok) => ok(fn())));
      return promise;
    },
    callbackPromise: (fn) => () => {
      const { promise, callback } = lib.callbackPromise(fn);
      callback();
      return promise;
    },
    promisify: (fn) => lib.promisify((callback) => callback(null, fn())),
    // A falsy error comes wrapped, as Node's callbacks need.
    callbackify: (fn) => () =>
      new Promise((ok, fail) =>
        lib.callbackify(fn)((error, value) =>
          error ? fail(error.code ? error.cause : error) : ok(value)
        )
      ),
  }, (wrap) => ({ wrap })),
};

/** What neither waits nor runs a task. Accessors and disposers are not listed. */
export const NEVER_WAITS = `
  CancelledError ChannelClosedError CircuitOpenError DeadlineError
  LimitExceededError QueueFullError RetryError ThrottledError
  isAbortError isAsyncFunction isPromise isPromiseLike
  matchError parseRetryAfter sendTo stableKey
  Channel.trySend Channel.tryReceive Channel.close
  CircuitBreaker.reset Lazy.peek Lazy.reset MuxAsyncIterator.add
  Gate.open Gate.close WaitGroup.add WaitGroup.done
  Watch.set Watch.fail Watch.close
  Semaphore.tryAcquire Semaphore.release Mutex.tryAcquire
  KeyedSemaphore.tryAcquire RwLock.read.tryAcquire RwLock.write.tryAcquire
  RateLimiter.tryAcquire RateLimiter.pauseFor TaskGroup.cancel
  TaskQueue.get TaskQueue.remove TaskQueue.pause TaskQueue.resume
  TaskQueue.clear TaskQueue.cancel TaskQueue.setPriority TaskQueue.stats
  RateLimiter.available RateLimiter.update RateLimiter.reset
  Policy.pauseFor Policy.reset Policy.stats Policy.clear Policy.cancel
`.trim().split(/\s+/);
