// The objects that the branches of a program share. For each kind:
//
// - `options(random, use)` draws its options, as plain data. `use(...kinds)`
//   gives the name of another shared object, to be a part of this one.
// - `make(options, name, world)` gives the real `object`, its `claims(node)` on
//   the limits of the model, the `counts()` that must end at 0, and a function
//   for each of the `actions` that an event may take on it.
//   An `opaque` one passes its calls through a limiter that the model cannot
//   see into, so it may wait or retry for reasons of that limiter's.
// - `reentrant`: it has no slot, so nested calls on it cannot deadlock.

import * as lib from "../../../mod.ts";
import { Breaker, Pause, Rate, Slots } from "./limits.ts";

const rateOptions = (random) => {
  const limit = random.int(1, 3);
  const interval = limit * random.int(1, 4);
  return { limit, interval, ...random.maybe(0.2, { even: true }) };
};

const breakerOptions = (random) => ({
  failureThreshold: random.int(1, 2),
  successThreshold: random.int(1, 2),
  resetTimeout: random.int(2, 8),
  ...random.maybe(0.3, {
    throwsOn: random.pick(["open", "half-open", "closed", "isFailure"]),
  }),
});

/** The options of `retry`, as data. `withRetryCallbacks` makes them real. */
export const retryOptions = (random) => ({
  maxAttempts: random.int(2, 3),
  minTimeout: random.int(0, 3),
  ...random.maybe(0.2, { attemptTimeout: random.int(1, 5) }),
  ...random.maybe(0.1, { maxElapsed: random.int(2, 10) }),
  ...random.maybe(0.3, {
    onRetry: random.pick(["throws", "is slow", "is slow"]),
  }),
});

export function withRetryCallbacks(options, world, onHeard) {
  return {
    ...options,
    onRetry({ error }) {
      onHeard?.(error);
      world.callback("onRetry", options.onRetry === "throws");
      if (options.onRetry === "is slow") return world.clock.sleep({ ms: 2 });
    },
  };
}

/** The options of a real breaker, and the limit that follows its state. */
function watchBreaker({ throwsOn, ...options }, name, world) {
  const open = new Breaker(name, world.clock);
  const callbacks = {
    isFailure() {
      world.callback("isFailure", throwsOn === "isFailure");
      return true;
    },
    onStateChange(to) {
      open.until = to === "open" ? world.clock.now + options.resetTimeout : 0;
      world.callback(`onStateChange(${to}) of ${name}`, throwsOn === to);
    },
  };
  return {
    object: { ...options, ...callbacks },
    claims: () => [{ limit: open }],
  };
}

/** The `rateLimit` option: the name of a shared object, or a rate of one's own. */
function ratePart(rateLimit, name, world) {
  if (typeof rateLimit !== "string") {
    const limit = new Rate(name, rateLimit, world.clock);
    return { object: rateLimit, claims: () => [{ limit }] };
  }
  const part = world.limiter(rateLimit);
  // Its line may be headed by a call that waits for something else as well.
  for (const { limit } of part.claims({})) {
    if (limit instanceof Rate) limit.exact = false;
  }
  return part;
}

/** The `concurrency` option: the name of a shared object, or a number. */
function slotsPart(concurrency, name, world) {
  if (typeof concurrency === "string") return world.limiter(concurrency);
  const limit = new Slots(name, concurrency);
  return { object: concurrency, claims: () => [{ limit }] };
}

/** A user's limiter, which knows only the `Limiter` interface. */
function foreignLimiter({ max, passes, ...latency }, clock) {
  const line = [];
  let running = 0;
  return {
    counts: () => ({ running }),
    async run(task, options) {
      if (running < max) running++;
      else await new Promise((wake) => line.push(wake));
      try {
        await clock.sleep(latency);
        if (passes === "whole" && options) return await task(options);
        const given = passes === "spread" ? options?.signal : undefined;
        return await task({ signal: given ?? new AbortController().signal });
      } finally {
        if (line.length > 0) line.shift()();
        else running--;
      }
    },
  };
}

/** More readers than a program has tasks. A writer takes all these slots. */
const READERS = 1e6;

/** The kinds that a `Policy` passes after its own claims, through `run`. */
const INDIRECT = ["Foreign", "Policy", "TaskQueue"];

export const LIMITERS = {
  Semaphore: {
    options: (random) => ({ max: random.int(1, 3) }),
    make({ max }, name) {
      const object = new lib.Semaphore(max);
      const limit = new Slots(name, max);
      return {
        object,
        claims: ({ options }) => [{ limit, weight: options?.weight }],
        counts: () => ({
          taken: max - object.available,
          waiting: object.waiting,
        }),
      };
    },
  },

  Mutex: {
    make(_, name) {
      const object = new lib.Mutex();
      const limit = new Slots(name, 1);
      return {
        object,
        claims: () => [{ limit }],
        counts: () => ({ taken: Number(object.locked) }),
      };
    },
  },

  RwLock: {
    make(_, name) {
      const object = new lib.RwLock();
      const limit = new Slots(name, READERS);
      return {
        object,
        claims: (
          { use },
        ) => [{ limit, weight: use.includes("write") ? READERS : 1 }],
        counts() {
          const permit = object.write.tryAcquire();
          permit?.release();
          return { taken: permit ? 0 : 1 };
        },
      };
    },
  },

  KeyedSemaphore: {
    options: (random) => ({ max: random.int(1, 2) }),
    make({ max }, name) {
      const object = new lib.KeyedSemaphore(max);
      const limits = {};
      return {
        object,
        claims: ({ args: { key } }) => [{
          limit: limits[key] ??= new Slots(`key ${key} of ${name}`, max),
        }],
        counts: () => ({ keys: object.size }),
      };
    },
  },

  RateLimiter: {
    reentrant: true,
    actions: ["pauseFor"],
    options: rateOptions,
    make(options, name, { clock }) {
      const object = new lib.RateLimiter(options);
      const [rate, pause] = [
        new Rate(name, options, clock),
        new Pause(name, clock),
      ];
      return {
        object,
        claims: (
          { options },
        ) => [{ limit: rate, weight: options?.weight }, { limit: pause }],
        counts: () => ({ waiting: object.waiting }),
        pauseFor({ ms }) {
          pause.until = Math.max(pause.until, clock.now + ms);
          object.pauseFor(ms);
        },
      };
    },
  },

  CircuitBreaker: {
    reentrant: true,
    options: breakerOptions,
    make(options, name, world) {
      const { object, claims } = watchBreaker(options, name, world);
      return { object: new lib.CircuitBreaker(object), claims };
    },
  },

  Foreign: {
    options: (random) => ({
      max: random.int(1, 2),
      passes: random.pick(["whole", "spread", "no signal"]),
      ms: random.pick([0, 0, 1, 3]),
      microtasks: random.int(0, 2),
    }),
    make(options, name, { clock }) {
      const object = foreignLimiter(options, clock);
      const limit = new Slots(name, options.max);
      return { object, claims: () => [{ limit }], counts: object.counts };
    },
  },

  TaskQueue: {
    actions: ["pause", "pause", "clear", "clear", "cancel", "idle", "close"],
    options: (random, use) => ({
      ...random.maybe(0.85, { concurrency: random.int(1, 2) }),
      ...random.maybe(0.2, { timeout: random.int(1, 5) }),
      ...random.maybe(0.15, { maxWaiting: random.int(1, 2) }),
      ...random.chance(0.3) &&
        {
          rateLimit: random.chance(0.5)
            ? use("RateLimiter")
            : rateOptions(random),
        },
    }),
    make(options, name, world) {
      const { clock, monitor } = world;
      const rate = options.rateLimit &&
        ratePart(options.rateLimit, name, world);
      const pause = new Pause(name, clock);
      const slots = new Slots(name, options.concurrency ?? Infinity);
      const object = new lib.TaskQueue({
        ...options,
        rateLimit: rate?.object,
        onError(error) {
          monitor.onHeard(queue, error);
          monitor.checkError(name, error);
          world.callback(`onError of ${name}`);
        },
      });
      const waitFor = (method) => {
        const check = monitor.onWaitForIdle(`${name}.${method}()`, queue);
        world.follow(`${name}.${method}`, () => object[method](), check);
      };
      const queue = {
        object,
        claims:
          () => [{ limit: slots }, { limit: pause }, ...rate?.claims({}) ?? []],
        counts: () => ({ running: object.running, waiting: object.waiting }),
        pause({ ms }) {
          if (!queue.closed) pause.until = Infinity;
          object.pause();
          clock.after(ms, () => {
            monitor.log(`${name}.resume()`);
            pause.until = 0;
            object.resume();
          });
        },
        clear() {
          monitor.onClear(queue);
          object.clear();
        },
        cancel({ ms }) {
          monitor.onCancel(queue);
          object.cancel(
            ms % 2 ? new Error("A reason of the user's") : undefined,
          );
        },
        idle: () => waitFor("idle"),
        close() {
          queue.closed = true;
          pause.until = 0;
          waitFor("close");
        },
      };
      return queue;
    },
  },

  Policy: {
    options(random, use) {
      const options = {
        ...random.maybe(0.5, { retry: retryOptions(random) }),
        ...random.maybe(0.3, { timeout: random.int(1, 5) }),
      };
      // Only one part has slots to wait for: two policies that took the same
      // two in opposite orders would deadlock.
      const place = random.pick([
        "concurrency",
        "concurrency",
        "rateLimit",
        "",
        "",
      ]);
      if (place === "concurrency") {
        options.concurrency = use(
          "Semaphore",
          "Semaphore",
          "Mutex",
          ...INDIRECT,
        );
      } else if (random.chance(0.8)) {
        options.concurrency = random.int(1, 2);
      }
      if (place === "rateLimit" && random.chance(0.5)) {
        options.rateLimit = use(...INDIRECT);
      } else if (random.chance(0.5)) {
        options.rateLimit = random.chance(0.5)
          ? use("RateLimiter")
          : rateOptions(random);
      }
      if (random.chance(0.35)) {
        options.breaker = random.chance(0.5)
          ? use("CircuitBreaker")
          : breakerOptions(random);
      }
      return options;
    },
    make({ concurrency, rateLimit, breaker, retry, timeout }, name, world) {
      const slots = concurrency && slotsPart(concurrency, name, world);
      const rate = rateLimit && ratePart(rateLimit, name, world);
      const circuit = typeof breaker === "string"
        ? world.limiter(breaker)
        : breaker && watchBreaker(breaker, name, world);
      const parts = [slots, rate, circuit].filter(Boolean);
      const inner = parts.find(({ kind }) => INDIRECT.includes(kind));

      const claims = parts.flatMap((part) =>
        part.claims({}).map((claim) => {
          // A call may hold any of these while it waits in the inner limiter.
          if (inner) claim.limit.exact = false;
          return part === inner ? { ...claim, indirect: true } : claim;
        })
      ).filter(({ limit, indirect }) =>
        // An inner limiter's rate, pause and breaker hold when it lets the call
        // through. If a wait for our rate comes next, only its slots last.
        !indirect || limit instanceof Slots || !rate || rate === inner
      );
      const onHeard = (error) => world.monitor.onHeard(policy, error);
      const policy = {
        object: new lib.Policy({
          concurrency: slots?.object,
          rateLimit: rate?.object,
          breaker: circuit?.object,
          retry: retry && withRetryCallbacks(retry, world, onHeard),
          timeout,
        }),
        claims: () => claims,
        parts: parts.flatMap((part) => part.parts ?? []),
        opaque: inner !== undefined,
      };
      return policy;
    },
  },
};
