import {
  Barrier,
  batch,
  Channel,
  CircuitBreaker,
  coalesce,
  createFetch,
  deadline,
  debounce,
  debounceAsync,
  deferred,
  delay,
  Gate,
  KeyedSemaphore,
  latest,
  Lazy,
  type Limiter,
  type Lock,
  memoize,
  Mutex,
  Policy,
  race,
  RateLimiter,
  retry,
  RwLock,
  select,
  Semaphore,
  sendTo,
  singleFlight,
  type TaskGroup,
  taskGroup,
  TaskQueue,
  throttle,
  throttleAsync,
  WaitGroup,
  Watch,
  withConcurrency,
} from "../../mod.ts";
import {
  FAILURE,
  type Subjects,
  WAVE,
  work,
  type Workload,
} from "./workload.ts";

const HOUR = 3_600_000;
/** Low enough that some calls of a wave wait for a timer. */
const RATE = { limit: WAVE / 2, interval: 1 };

function limited(limiter: Limiter): Workload {
  return { operate: (n, options) => limiter.run(() => work(n), options) };
}

/** Gives every call a key of its own, which never comes back. */
function keyed(policy: Policy<number>): Workload {
  return {
    operate: (n, { signal }) =>
      policy.run(() => work(n), { signal, key: n, priority: n % 3 }),
    close: () => policy.close(),
  };
}

function locked(...locks: Lock[]): Workload {
  return {
    async operate(n, options) {
      const lock = locks[n % locks.length]!;
      if (n % 2) return await lock.run(() => work(n), options);
      using _ = await lock.acquire(options);
      return await work(n);
    },
  };
}

function shared(
  fn: { with(options: { signal: AbortSignal }): (n: number) => unknown },
  argumentOf = (n: number) => n,
): Workload {
  return { operate: (n, options) => fn.with(options)(argumentOf(n)) };
}

/** Keys that a few calls share, and that never come back. */
const passingKey = (n: number) => n >> 1;

/** The long-lived objects. */
export const objects: Subjects = {
  Semaphore: () => locked(new Semaphore(8)),
  Mutex: () => locked(new Mutex()),
  RwLock() {
    const { read, write } = new RwLock();
    return locked(read, read, write);
  },
  KeyedSemaphore() {
    const semaphore = new KeyedSemaphore();
    return {
      operate: (n, options) =>
        semaphore.run(passingKey(n), () => work(n), options),
    };
  },
  withConcurrency() {
    const fn = withConcurrency(work, 8);
    return { operate: (n) => fn(n) };
  },
  RateLimiter: () => limited(new RateLimiter(RATE)),
  TaskQueue() {
    const queue = new TaskQueue({
      concurrency: 8,
      rateLimit: RATE,
      timeout: HOUR,
      onError(error) {
        if (error !== FAILURE) throw error;
      },
    });
    return {
      operate(n, { signal }) {
        // Neither an id nor a priority comes twice.
        const options = { signal, id: n, priority: n % 2 ? n : -n };
        return queue[n % 3 ? "run" : "enqueue"](() => work(n), options);
      },
      unblock: () => queue.idle(),
      close: () => queue.close(),
    };
  },
  "RateLimiter, weights"() {
    const bytes = { limit: 10 * WAVE, interval: 1, unit: "bytes" };
    const tokens = { ...bytes, unit: "tokens", burst: 10 * WAVE };
    const limiter = new RateLimiter([RATE, bytes, tokens]);
    let waves = 0;
    return {
      operate: (n, { signal }) =>
        limiter.run(() => work(n), {
          signal,
          weight: { bytes: n % 20, tokens: 10 },
          actualWeight: (n) => ({ bytes: n % 7, tokens: n % 20 }),
        }),
      unblock() {
        const limit = RATE.limit + waves++ % 2;
        limiter.update([{ ...RATE, limit }, bytes, tokens]);
        if (waves % 10 === 0) limiter.reset();
      },
    };
  },
  "TaskQueue, observed"(signal) {
    const queue = new TaskQueue({ concurrency: 8, onEvent() {} });
    return {
      operate(n, options) {
        const outcome = queue.run(() => work(n), { ...options, id: n });
        queue.setPriority(n - 1, n);
        if (n % 50 !== 5) return outcome;
        // These waits are cancelled, and never come true.
        return Promise.all([outcome, queue.until(() => false, options)]);
      },
      unblock: () => queue.until((q) => q.stats().waiting === 0, { signal }),
    };
  },
  CircuitBreaker() {
    // Each wave opens it, and the next probes it.
    const breaker = new CircuitBreaker({
      failureThreshold: 1,
      successThreshold: 1,
      resetTimeout: 0,
    });
    return limited(breaker);
  },
  Policy() {
    const policy = new Policy({
      retry: { maxAttempts: 2, minTimeout: 1, unwrap: true },
      concurrency: 8,
      rateLimit: RATE,
      breaker: { failureThreshold: WAVE },
      timeout: HOUR,
    });
    return limited(policy);
  },
  "Policy, passing keys": () =>
    keyed(new Policy({ concurrency: 8, perKey: { concurrency: 1 } })),
  // Each key outlives its call, until its rates and its pause have run out.
  "Policy, resting keys"() {
    const rateLimit = [RATE, { ...RATE, burst: 1 }];
    const policy = new Policy<number>({
      concurrency: 8,
      perKey: () => ({ rateLimit }),
      retry: { maxAttempts: 2, minTimeout: 1, unwrap: true },
      retryBudget: { ratio: 0.05 },
      onEvent({ type, key }) {
        if (type === "retry") policy.pauseFor(1, { key: key! });
      },
    });
    return {
      ...keyed(policy),
      // An expired key is dropped only at the next call. Let the keys of the last
      // wave expire and make one, or they would count as growth.
      quiesce: () => delay(50).then(() => policy.run(() => {}, { key: -1 })),
    };
  },
  "Policy, other limiters"() {
    const rateLimit = new TaskQueue({ concurrency: 4 });
    return keyed(new Policy({ concurrency: 8, perKey: { rateLimit } }));
  },
  "Policy, outages"() {
    // Each failure opens it, and the calls behind wait for the probe.
    const breaker = {
      failureThreshold: 1,
      successThreshold: 1,
      resetTimeout: 0,
    };
    return keyed(new Policy({ concurrency: 8, breaker, whenOpen: "wait" }));
  },
  createFetch() {
    const fetch = createFetch({
      concurrency: 64,
      timeout: HOUR,
      retry: { maxAttempts: 2, minTimeout: 1 },
      async fetch(url) {
        const n = await work(Number(`${url}`.split("/").at(-1)));
        return new Response("text", {
          status: n % 17 === 0 ? 500 : 200,
          // A server may name a new policy in each response.
          headers: { ratelimit: `"${n}";r=1000000;t=1` },
        });
      },
    });
    return {
      async operate(n, options) {
        const response = await fetch(`https://${n % 3}.example/${n}`, options);
        // Some are dropped unread, and leave the signal only when collected.
        if (n % 7 === 0) return;
        return await (n % 4 ? response.text() : response.body!.cancel());
      },
      close: () => fetch.close(),
    };
  },
  taskGroup(signal) {
    const end = deferred();
    const group = deferred<TaskGroup>();
    const done = taskGroup((given) => (group.resolve(given), end), {
      concurrency: 8,
      signal,
    });
    // A failure that left its task would end the group.
    const task = (n: number) => () => work(n).catch(() => {});
    return {
      operate: (n, options) =>
        group.then((group) => group.spawn(task(n), options)),
      close: () => (end.resolve(undefined), done),
    };
  },
  Channel(signal) {
    const channel = new Channel<number>({ capacity: 16 });
    let sending = 0;
    return {
      operate(n, options) {
        sending++;
        return channel.send(n, options).finally(() => sending--);
      },
      async unblock() {
        while (sending > 0 && channel.size > 0) {
          await channel.receive({ signal });
        }
      },
    };
  },
  select() {
    const [busy, quiet, full] = [new Channel(), new Channel(), new Channel()];
    return {
      operate: (n, options) =>
        select({ busy, quiet, full: sendTo(full, n) }, options),
      unblock() {
        while (busy.trySend(0));
      },
    };
  },
  Gate() {
    const gate = new Gate();
    return {
      operate: (_, options) => gate.wait(options),
      unblock: () => (gate.open(), gate.close()),
    };
  },
  WaitGroup() {
    const group = new WaitGroup();
    return {
      operate(n, options) {
        group.add();
        const task = work(n).finally(() => group.done());
        return Promise.all([task, group.wait(options)]);
      },
    };
  },
  Barrier(signal) {
    const barrier = new Barrier(WAVE + 1);
    return {
      operate: (_, options) => barrier.wait(options),
      // Stands in for the cancelled parties, one in ten, and for the last.
      unblock: () =>
        Promise.all(
          Array.from({ length: WAVE / 10 + 1 }, () => barrier.wait({ signal })),
        ),
    };
  },
  Watch() {
    const watch = new Watch(0);
    return {
      operate(n, options) {
        // The second half of a wave is left waiting, for some to be cancelled.
        if (n % WAVE < WAVE / 2) n % 13 ? watch.set(n) : watch.fail(FAILURE);
        return watch.next(options);
      },
      unblock: () => watch.set(0),
    };
  },
  memoize() {
    const options = { maxSize: 100, ttl: HOUR, group: (n: number) => n };
    return shared(memoize(work, options), passingKey);
  },
  singleFlight() {
    const fn = singleFlight((_, n: number) => work(n), { context: true });
    return shared(fn, passingKey);
  },
  batch() {
    const load = (keys: number[]) => keys.map((n) => n % 13 ? n : FAILURE);
    return shared(batch(load, { maxSize: 64 }));
  },
  debounceAsync: () => shared(debounceAsync(work, 1)),
  throttleAsync: () => shared(throttleAsync(work, 1)),
  latest: () => ({
    ...shared(latest((_, n: number) => work(n))),
    allows: (error) => error.name === "AbortError",
  }),
  "debounce, throttle, coalesce"() {
    const sink = (_: number) => {};
    const fns = [debounce(sink, 1), throttle(sink, 1), coalesce(sink)];
    return {
      operate: (n) => fns.forEach((fn) => n % 13 ? fn(n) : fn.clear()),
      close: () => fns.forEach((fn) => fn.clear()),
    };
  },
  Lazy() {
    let runs = 0;
    const lazy = new Lazy(() => work(runs++));
    return {
      operate: (_, options) => lazy.get(options),
      unblock: () => lazy.get().then(() => lazy.reset(), () => {}),
    };
  },
  // Here the signal is the long-lived object.
  "deadline, retry, race": () => ({
    operate(n, options) {
      const task = () => work(n);
      if (n % 3 === 0) return deadline(task, HOUR, options);
      if (n % 3 === 1) return race([task, task], options);
      return retry(task, { ...options, maxAttempts: 1, unwrap: true });
    },
  }),
};
