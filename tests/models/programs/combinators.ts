// What programs are made of. A name is the export or `Class.method`, then any
// variant after a space, as in tests/contract/table.ts.
//
// A combinator has `call({ task, tasks, options, args, limiter, world, call,
// once })`, which calls the export. `options` has the context or signal, and
// `call` is the monitor's record. It may also have:
//
// - `options(random, limiterOptions)` and `args(random)`: plain data, which
//   `call` gets in `options` and as `args`.
// - `limiter`: the kind of shared object, from limiters.ts, that it is called on.
// - `many`: it takes up to three different tasks.
// - `leavesOnly`: its tasks make no nested calls.
// - `afterwards(value, { args, world })`: what its caller does with the result.
// - `slots(node)`: how many of its own tasks one call may run at once.
// - `traits`, or a function of the node that gives them: what the contract says
//   of this export, where it differs from the rest.
//
// | Trait          | Meaning                                                       |
// | -------------- | ------------------------------------------------------------- |
// | `waits`        | It settles only when its tasks have ended.                    |
// | `walksAway`    | Nobody further out waits for a task that it cancelled.        |
// | `shared`       | Its task serves several calls.                                |
// | `outlives`     | Its promise resolves before the task runs.                    |
// | `permit`       | It gives a permit, and the program itself calls the task.     |
// | `reportsFirst` | It reports a failure before the task's slot is used again.    |
// | `noSignal`     | It cannot be cancelled.                                       |

import * as lib from "../../../mod.ts";
import { mapRows } from "../../contract/audit.ts";
import { COLLECTIONS } from "../../contract/table.ts";
import { FETCH_CALL } from "./fetch.ts";
import { retryOptions, withRetryCallbacks } from "./options.ts";
import { KEYS } from "./parts.ts";

const duration = (random) => ({ ms: random.int(1, 8) });
const weightUpTo = (key) => (random, options) =>
  random.maybe(0.3, { weight: random.int(1, options[key]) });
const keyArgs = (random) => ({ key: random.pick(["a", "a", "b"]) });
const priority = (random) => random.maybe(0.4, { priority: random.int(-1, 2) });
const policyOptions = (random, { perKey }) => ({
  ...priority(random),
  ...random.maybe(perKey ? 0.85 : 0.2, { key: random.pick(KEYS) }),
});
const queueOptions = (random) => ({
  ...priority(random),
  ...random.maybe(0.1, { timeout: random.int(1, 5) }),
});

/** Calls a task that the export gives no context. */
const withoutContext = (task) => task({});

/** `options`, with the name of a callback in it replaced by the callback. */
function withCallback(options, key, world) {
  const behaviour = options?.[key];
  if (behaviour === undefined) return options;
  return {
    ...options,
    [key]: () => world.callback(key, behaviour === "throws"),
  };
}
const callbackOption = (random, key) =>
  random.maybe(0.2, { [key]: random.pick(["returns", "returns", "throws"]) });

const running = (limiter, lockOf = (object) => object) => ({
  limiter,
  traits: { reportsFirst: true },
  call: ({ limiter, task, options }) => lockOf(limiter).run(task, options),
});

const acquiring = (limiter, lockOf = (object) => object) => ({
  limiter,
  traits: { permit: true, outlives: true },
  call: ({ limiter, task, options }) =>
    lockOf(limiter).acquire(options).then((permit) => {
      const release = () => permit.release();
      new Promise((resolve) => resolve(withoutContext(task))).then(
        release,
        release,
      );
    }),
});

const wrapping = (limiter, wrap) => ({
  limiter,
  traits: { noSignal: true },
  call: ({ limiter, task }) => wrap(withoutContext, limiter)(task),
});

/** Makes a function that takes the task to run, and whose callers share a run. */
const runTask = (context, task) => task(context);
const SHARING = {
  memoize: (o) => lib.memoize(runTask, { ...o, context: true, key: () => 1 }),
  singleFlight: (o) =>
    lib.singleFlight(runTask, { ...o, context: true, key: () => 1 }),
  debounceAsync: (o) => lib.debounceAsync(runTask, 2, { ...o, context: true }),
  throttleAsync: (o) => lib.throttleAsync(runTask, 2, { ...o, context: true }),
  batch: () =>
    lib.batch(async (tasks, context) => {
      const value = await tasks[0](context);
      return tasks.map(() => value);
    }, { maxWait: 1 }),
};
const SHARED = { shared: true };

/** The items of a collection are its tasks, and each may come more than once. */
const itemArgs = (random) => ({ items: random.int(1, 4) });
const itemsOf = (tasks, { items }) =>
  Array.from({ length: items }, (_, index) => tasks[index % tasks.length]);

const collection = ({ run, serial }) => ({
  many: true,
  args: itemArgs,
  options: (random) => ({
    ...random.maybe(0.4, { drain: true }),
    ...random.maybe(serial ? 0 : 0.4, { concurrency: random.int(1, 2) }),
    ...callbackOption(random, "onProgress"),
  }),
  slots: ({ options }) => serial ? 1 : options.concurrency,
  traits: ({ options }) => ({ waits: options.drain }),
  call({ tasks, args, options, world }) {
    // Some collections hand on an array of items or a key in place of the item,
    // so the tasks are taken in the order of the calls.
    const items = itemsOf(tasks, args);
    let next = 0;
    const fn = (...given) => items[next++](given.at(-1));
    const indexes = items.map((_, index) => index);
    return run(indexes, fn, withCallback(options, "onProgress", world));
  },
});

export const COMBINATORS = {
  // Locks and limiters
  "Semaphore.run": { ...running("Semaphore"), options: weightUpTo("max") },
  "Semaphore.acquire": {
    ...acquiring("Semaphore"),
    options: weightUpTo("max"),
  },
  "Mutex.run": running("Mutex"),
  "Mutex.acquire": acquiring("Mutex"),
  "RwLock.read.run": running("RwLock", ({ read }) => read),
  "RwLock.read.acquire": acquiring("RwLock", ({ read }) => read),
  "RwLock.write.run": running("RwLock", ({ write }) => write),
  "RwLock.write.acquire": acquiring("RwLock", ({ write }) => write),
  "KeyedSemaphore.run": {
    ...running("KeyedSemaphore"),
    args: keyArgs,
    call: ({ limiter, args, task, options }) =>
      limiter.run(args.key, task, options),
  },
  "RateLimiter.run": {
    ...running("RateLimiter"),
    options: weightUpTo("limit"),
  },
  "CircuitBreaker.run": running("CircuitBreaker"),
  "Policy.run": { ...running("Policy"), options: policyOptions },
  createFetch: FETCH_CALL,
  "TaskQueue.run": { ...running("TaskQueue"), options: queueOptions },
  "TaskQueue.enqueue": {
    limiter: "TaskQueue",
    options: queueOptions,
    traits: { outlives: true, reportsFirst: true },
    call: ({ limiter, task, options }) => limiter.enqueue(task, options),
  },
  withConcurrency: wrapping("Semaphore", lib.withConcurrency),
  withRateLimit: wrapping("RateLimiter", lib.withRateLimit),
  withCircuitBreaker: wrapping("CircuitBreaker", lib.withCircuitBreaker),

  // One task
  retry: {
    options: (random) => random.maybe(0.9, retryOptions(random)),
    call: ({ task, options, world }) =>
      lib.retry(
        task,
        options?.maxAttempts ? withRetryCallbacks(options, world) : options,
      ),
  },
  withRetry: {
    options: retryOptions,
    call: ({ task, options, world }) =>
      lib.withRetry(withoutContext, withRetryCallbacks(options, world))(task),
  },
  deadline: {
    args: duration,
    traits: { walksAway: true },
    call: ({ task, args, options }) => lib.deadline(task, args.ms, options),
  },
  withDeadline: {
    args: duration,
    traits: { walksAway: true },
    call: ({ task, args, options }) =>
      lib.withDeadline(withoutContext, args.ms, options)(task),
  },
  waitFor: {
    args: duration,
    options: (random) => random.maybe(0.5, { step: 2 }),
    call: ({ task, args, options }) => lib.waitFor(task, args.ms, options),
  },
  abortable: {
    traits: { walksAway: true },
    call({ task, options }) {
      const { signal = new AbortController().signal } = options ?? {};
      signal.throwIfAborted();
      return lib.abortable(
        new Promise((resolve) => resolve(withoutContext(task))),
        signal,
      );
    },
  },
  hedge: {
    args: (random) => ({
      after: random.int(0, 3),
      maxAttempts: random.int(2, 3),
    }),
    call: ({ task, args, options }) => lib.hedge(task, { ...options, ...args }),
  },
  poll: {
    args: (random) => random.maybe(0.2, { isDone: "throws" }),
    options: (random) => random.maybe(0.7, { interval: random.int(0, 2) }),
    call({ task, args, options, world }) {
      let checks = 0;
      return lib.poll(task, (result) => {
        world.callback("isDone", args.isDone === "throws");
        return ++checks === 2 || Boolean(result);
      }, options);
    },
  },
  repeatWhile: {
    call: ({ task, options }) =>
      lib.repeatWhile(
        (i, context) => i < 2 && task(context),
        undefined,
        options,
      ),
  },
  "repeatWhile as its body": {
    call: ({ task, options }) =>
      lib.repeatWhile((i) => i < 2, (_, context) => task(context), options),
  },
  atLeast: {
    args: duration,
    call: ({ task, args, options }) => lib.atLeast(task, args.ms, options),
  },
  measure: { call: ({ task, options }) => lib.measure(task, options) },
  to: { call: ({ task, options }) => lib.to(task, options) },
  lazyPromise: { call: ({ task, options }) => lib.lazyPromise(task, options) },

  // One function for all the calls that a node makes
  latest: {
    args: (random) => random.maybe(0.3, { wait: 1 }),
    call: ({ task, args, options, once }) =>
      once(() => lib.latest(runTask, args)).with(options)(task),
  },
  ...mapRows(SHARING, (make) => ({
    traits: SHARED,
    call: ({ task, options, once }) => once(make).with(options)(task),
  })),

  // A function whose own signal is the caller's
  "latest with its own signal": {
    call: ({ task, options }) => lib.latest(runTask, options)(task),
  },
  "debounceAsync with its own signal": {
    traits: SHARED,
    call: ({ task, options }) => SHARING.debounceAsync(options)(task),
  },
  "throttleAsync with its own signal": {
    traits: SHARED,
    call: ({ task, options }) => SHARING.throttleAsync(options)(task),
  },

  // Many tasks
  taskGroup: {
    traits: { waits: true },
    call: ({ task, options }) => lib.taskGroup(task, options),
  },
  "TaskGroup.spawn": {
    many: true,
    args: (random) => ({
      ...itemArgs(random),
      ...random.maybe(0.25, { cancelAfter: random.int(1, 4) }),
      ...random.maybe(0.25, { abortFirstAfter: random.int(1, 4) }),
    }),
    options: (random) => ({
      ...random.maybe(0.5, { concurrency: random.int(1, 2) }),
      ...callbackOption(random, "onError"),
    }),
    slots: ({ options }) => options.concurrency,
    traits: { waits: true },
    call: ({ tasks, args, options, world }) =>
      lib.taskGroup((group) => {
        const { cancelAfter, abortFirstAfter } = args;
        const first = abortFirstAfter && new AbortController();
        itemsOf(tasks, args).forEach((task, index) =>
          group.spawn(task, index === 0 ? first : undefined)
        );
        if (first) world.clock.after(abortFirstAfter, () => first.abort());
        if (cancelAfter) world.clock.after(cancelAfter, group.cancel);
      }, withCallback(options, "onError", world)),
  },
  ...mapRows(COLLECTIONS, collection),
  pooledMap: {
    many: true,
    args: (random) => ({
      ...itemArgs(random),
      limit: random.int(1, 3),
      ...random.maybe(0.3, { leavesEarly: true }),
    }),
    options: (random) => random.maybe(0.3, { ordered: false }),
    slots: ({ args }) => args.limit,
    async call({ tasks, args, options }) {
      const fn = (task, _index, context) => task(context);
      const results = lib.pooledMap(
        args.limit,
        itemsOf(tasks, args),
        fn,
        options,
      );
      for await (const _ of results) if (args.leavesEarly) break;
    },
  },
};

/** Waits as a user's own code does, with a listener on the signal. */
function sleepUnlessAborted(ms, signal, clock) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stop = () => (clock.clear(timer), reject(signal.reason));
    const timer = clock.after(ms, () => {
      signal?.removeEventListener("abort", stop);
      resolve();
    });
    signal?.addEventListener("abort", stop, { once: true });
  });
}

const channelArgs = (random) => ({ channel: random.int(0, 1) });

/** The innermost tasks: `run({ context, args, world, isFirst })`. */
export const LEAVES = {
  work: {
    args: (random) => ({
      ...random.maybe(0.75, {
        ms: random.pick([1, 1, 2, 3, 5, 12]),
        signal: random.pick(["ignores", "listens", "passes on"]),
      }),
      ...random.maybe(0.4, { microtasks: random.int(1, 4) }),
      outcome: random.pick([true, true, false, "fails", "fails once"]),
    }),
    run(
      { context, args: { ms, signal, microtasks, outcome }, world, isFirst },
    ) {
      const finish = () => {
        if (outcome === "fails" || outcome === "fails once" && isFirst) {
          throw world.error("The work failed");
        }
        return Boolean(outcome);
      };
      if (!ms && !microtasks) return finish();
      const { clock } = world;
      return (async () => {
        if (signal === "passes on") await lib.delay(ms, context);
        if (signal === "listens") {
          await sleepUnlessAborted(ms, context.signal, clock);
        }
        if (signal === "ignores") await clock.sleep({ ms });
        if (microtasks) await clock.sleep({ microtasks });
        return finish();
      })();
    },
  },
  "Channel.send": {
    args: channelArgs,
    run: ({ context, args, world }) => world.send(args.channel, context),
  },
  "Channel.receive": {
    args: channelArgs,
    async run({ context, args, world: { channels, monitor } }) {
      monitor.onReceived(await channels[args.channel].receive(context));
    },
  },
  select: {
    async run({ context, world: { channels: [a, b], monitor } }) {
      const { closed, value } = await lib.select({ a, b }, context);
      if (!closed) monitor.onReceived(value);
    },
  },
  "abortable over a channel": {
    args: (random) => ({ ...channelArgs(random), count: random.int(1, 3) }),
    async run({ context, args: { channel, count }, world }) {
      const { signal = new AbortController().signal } = context;
      for await (
        const value of lib.abortable(world.channels[channel], signal)
      ) {
        world.monitor.onReceived(value);
        if (--count === 0) break;
      }
    },
  },
};
