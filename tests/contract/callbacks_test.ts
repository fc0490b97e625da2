// The rules for a callback of the user's that is not the task.

import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import * as lib from "../../mod.ts";
import { ODD_ERRORS } from "../support/outcome.ts";
import { never, raise } from "../support/sources.ts";
import { mapRows, rule } from "./audit.ts";
import { COLLECTIONS } from "./table.ts";

const failOnce = ({ attempt }) => attempt > 1 || raise("first");

/** Rows for the hooks of `answers`, each with an answer that lets a call go on. */
function hooks(name, answers, make) {
  return Object.fromEntries(
    Object.entries(answers).map(([key, answer]) => [
      `${name} ${key}`,
      (hook) => make({ [key]: hook(answer) }),
    ]),
  );
}

const RETRY = { isRetriable: true, delayFor: 5, onRetry: undefined };
const BREAKER = { isFailure: true, onStateChange: undefined };
const ROOMY = { limit: 100, interval: 1 };
const TRIPS = { failureThreshold: 1, resetTimeout: 1000 };
const sharing = (shared) => (options) => shared.with(options)(1);
const combining = (shared) => (options) => {
  shared(1).catch(() => {});
  return shared.with(options)(2);
};
const running = (limiter, task) => (options) => limiter.run(task, options);

/**
 * `(hook) => (options) => promise`. `hook(answer)` makes the callback, which the
 * call uses within 100 ms.
 */
const CALLBACKS = {
  ...hooks(
    "retry",
    RETRY,
    (hook) => (o) => lib.retry(failOnce, { minTimeout: 5, ...hook, ...o }),
  ),
  ...hooks("Policy", RETRY, (hook) => {
    const retry = { minTimeout: 5, ...hook };
    return running(new lib.Policy({ concurrency: 1, retry }), failOnce);
  }),
  ...hooks(
    "CircuitBreaker",
    BREAKER,
    (hook) => running(new lib.CircuitBreaker({ ...TRIPS, ...hook }), raise),
  ),
  ...hooks("Policy", BREAKER, (hook) => {
    const breaker = { ...TRIPS, ...hook };
    const concurrency = new lib.Mutex();
    return running(new lib.Policy({ concurrency, breaker }), raise);
  }),
  ...hooks("Policy with retry", BREAKER, (hook) => {
    const breaker = { ...TRIPS, ...hook };
    const concurrency = new lib.Policy({ retry: { minTimeout: 5 } });
    return running(new lib.Policy({ concurrency, breaker }), raise);
  }),
  ...mapRows({
    Policy: () => new lib.Policy({ rateLimit: ROOMY, retry: {} }),
    TaskQueue: () => new lib.TaskQueue({ rateLimit: ROOMY }),
    RateLimiter: () => new lib.RateLimiter(ROOMY),
  }, (make) => (hook) => {
    const [limiter, actualWeight] = [make(), hook(2)];
    return (o) => limiter.run(() => lib.delay(1), { actualWeight, ...o });
  }, " actualWeight"),
  "Policy perKey": (hook) =>
    running(new lib.Policy({ perKey: hook({ concurrency: 1 }) }), () => 1),
  ...hooks(
    "deadline",
    { reason: "late" },
    (hook) => (o) => lib.deadline(never, 5, { ...hook, ...o }),
  ),
  ...hooks(
    "poll",
    { isDone: true },
    ({ isDone }) => (o) => lib.poll(() => 1, isDone, o),
  ),
  ...hooks(
    "memoize",
    { key: 1, group: 1, ttl: 0 },
    (hook) => sharing(lib.memoize(() => lib.delay(1), hook)),
  ),
  ...hooks(
    "singleFlight",
    { key: 1 },
    (hook) => sharing(lib.singleFlight(() => lib.delay(1), hook)),
  ),
  ...hooks(
    "debounceAsync",
    { combine: [] },
    (hook) => combining(lib.debounceAsync(() => {}, 5, hook)),
  ),
  ...hooks(
    "throttleAsync",
    { combine: [] },
    (hook) =>
      combining(lib.throttleAsync(() => {}, 5, { leading: false, ...hook })),
  ),
  ...hooks(
    "taskGroup",
    { onError: undefined },
    (hook) => (o) =>
      lib.taskGroup((group) => {
        for (const error of [1, 2]) group.spawn(() => Promise.reject(error));
      }, { ...hook, ...o }),
  ),
  ...mapRows(
    COLLECTIONS,
    ({ run }) => (hook) => (o) =>
      run([1, 2], () => lib.delay(1), { onProgress: hook(), ...o }),
    " onProgress",
  ),
};

/** Makes a call whose callback runs `action(call)` first, the first time. */
async function withAction(make, action, { time, follow }, options) {
  let self;
  let used = false;
  const call = make((answer) =>
    function () {
      if (!used) {
        [used, self] = [true, this];
        action(call);
      }
      return answer;
    }
  );
  const outcome = follow(call(options));
  await time.tick(100);
  assert(used, "The callback was not called");
  assertEquals(self, undefined);
  return { outcome, call };
}

rule(
  "a callback that throws rejects the call it serves, and the next call settles",
  CALLBACKS,
  async (make, tools) => {
    for (const error of ODD_ERRORS) {
      const options = { signal: tools.controller().signal };
      const { outcome, call } = await withAction(
        make,
        () => raise(error),
        tools,
        options,
      );
      assertEquals(outcome.state, "rejected");
      assertStrictEquals(outcome.value, error);
      tools.follow(call(options));
      await tools.time.tick(100);
    }
  },
);

rule(
  "a callback may call back in, and both calls end as one alone would",
  CALLBACKS,
  async (make, tools) => {
    const options = { signal: tools.controller().signal };
    const alone = await withAction(make, () => {}, tools, options);
    let inner;
    const again = (call) => inner = tools.follow(call(options));
    const { outcome } = await withAction(make, again, tools, options);
    const { state } = alone.outcome;
    assertEquals([outcome.state, inner.state], [state, state]);
  },
);

rule(
  "a callback may abort the call it serves",
  CALLBACKS,
  async (make, tools) => {
    const caller = tools.controller();
    const { outcome } = await withAction(make, () => caller.abort(), tools, {
      signal: caller.signal,
    });
    assertEquals(outcome.state, "rejected");
  },
);
