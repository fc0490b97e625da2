// `TaskQueue` and `Policy`, as kinds of shared object: see limiters.ts.

import * as lib from "../../../mod.ts";
import { retryOptions, withRetryCallbacks } from "./options.ts";
import { limitOptions, QueueLimits, rateLimitOption } from "./parts.ts";

/** What the model has of every queue. `keyOf(node)` gives the key of a call. */
function queueOf(object, limits, name, world, keyOf) {
  const { monitor } = world;
  const waitFor = (method) => {
    const check = monitor.onWaitForIdle(`${name}.${method}()`, queue);
    world.follow(`${name}.${method}`, () => object[method](), check);
  };
  const queue = {
    object,
    parts: limits.route(undefined).parts,
    opaque: limits.opaque,
    claims: (node) => limits.route(keyOf(node)).claims,
    place: (node) => ({
      ...limits.route(keyOf(node)),
      key: keyOf(node),
      priority: node.options.priority ?? 0,
    }),
    clear() {
      monitor.onClear(queue);
      object.clear();
    },
    cancel({ ms }) {
      monitor.onCancel(queue);
      object.cancel(ms % 2 ? new Error("A reason of the user's") : undefined);
    },
    idle: () => waitFor("idle"),
    close() {
      queue.closed = true;
      waitFor("close");
    },
  };
  return queue;
}

export const TASK_QUEUE = {
  actions: ["pause", "pause", "clear", "clear", "cancel", "idle", "close"],
  options(random, use) {
    const { rateLimit } = rateLimitOption(
      random,
      use,
      random.chance(0.12),
      0.3,
    );
    // It takes a limiter that is not ours only inside a list.
    const isOther = typeof rateLimit === "string" &&
      !rateLimit.startsWith("RateLimiter");
    return {
      ...random.maybe(0.85, { concurrency: random.int(1, 2) }),
      ...random.maybe(0.2, { timeout: random.int(1, 5) }),
      ...random.maybe(0.15, { maxWaiting: random.int(1, 2) }),
      ...rateLimit && { rateLimit: isOther ? [rateLimit] : rateLimit },
    };
  },
  make(options, name, world) {
    const { clock, monitor } = world;
    const limits = new QueueLimits(options, name, world);
    const pause = limits.pause();
    const object = new lib.TaskQueue({
      ...options,
      rateLimit: limits.options.rateLimit,
      onError(error) {
        monitor.onHeard(queue, error);
        monitor.checkError(name, error);
        // Another limiter may refuse a task that `enqueue` has accepted.
        if (queue.opaque) world.caller.stopped ??= "it has failed";
        world.callback(`onError of ${name}`);
      },
    });
    const queue = queueOf(object, limits, name, world, () => undefined);
    const { close } = queue;
    return Object.assign(queue, {
      setsDeadlines: Boolean(options.timeout),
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
      close() {
        pause.until = 0;
        close();
      },
    });
  },
};

/**
 * The kind of a `Policy`, or of what is built on one. `create(options)` makes the
 * real object, and `keyOf(node)` gives the key of a call.
 */
export const policyKind = (create, keyOf) => ({
  actions: [
    "pauseFor",
    "pauseKey",
    "clear",
    "cancel",
    "cancel",
    "idle",
    "close",
  ],
  options: (random, use) => ({
    ...random.maybe(0.5, { retry: retryOptions(random) }),
    ...random.maybe(0.3, { timeout: random.int(1, 5) }),
    ...random.maybe(0.15, { queueTimeout: random.int(1, 8) }),
    ...limitOptions(random, use),
  }),
  make(options, name, world) {
    const { clock, monitor } = world;
    const { retry, timeout, queueTimeout } = options;
    const limits = new QueueLimits(options, name, world);
    const onBackoff = (error, ms) => {
      monitor.onHeard(policy, error);
      const call = world.caller;
      if (call?.limiter === policy) {
        monitor.turns.onBackoff(call);
        monitor.queueTimeouts.onBackoff(call, error, ms);
      }
    };
    const object = create({
      ...limits.options,
      retry: retry && withRetryCallbacks(retry, world, onBackoff),
      timeout,
      queueTimeout,
    });
    const pauseFor = (ms, key) => {
      const pause = limits.pause(key);
      pause.until = Math.max(pause.until, clock.now + ms);
      object.pauseFor(ms, { key });
    };
    const policy = queueOf(object, limits, name, world, keyOf);
    return Object.assign(policy, {
      queueTimeout,
      setsDeadlines: Boolean(queueTimeout ?? timeout ?? retry?.attemptTimeout),
      counts() {
        const { running, waiting, backingOff } = object.stats();
        return { running, waiting, backingOff };
      },
      pauseFor: ({ ms }) => pauseFor(ms),
      pauseKey: ({ ms, key }) => pauseFor(ms, key),
    });
  },
});

export const POLICY = policyKind(
  (options) => new lib.Policy(options),
  (node) => node.options?.key,
);
