// Bad arguments fail at once, with an error that names them.

import {
  assertEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import * as lib from "../../mod.ts";
import { manualTask } from "../support/outcome.ts";
import { raise } from "../support/sources.ts";
import { mapRows, rule, where } from "./audit.ts";
import {
  COLLECTIONS,
  FEEDS,
  POSTPONED,
  PROMISES,
  STREAMS,
  TASKS,
  WAITS,
} from "./table.ts";

const BAD_OPTIONS = [
  [4, '"options"'],
  [null, '"options"'],
  [new AbortController().signal, '"options"'],
  [{ signal: 4 }, '"signal"'],
  [{ signal: {} }, '"signal"'],
];

async function assertRejectsOptions(call, takesNull = false) {
  for (const [options, name] of BAD_OPTIONS) {
    if (options === null && takesNull) continue;
    await assertRejects(() => call(options), TypeError, name);
  }
}

rule("bad options reject, and start no task", TASKS, async ({ call }) => {
  const { task, calls } = manualTask();
  await assertRejectsOptions((options) => call(task, options));
  assertEquals(calls.length, 0);
});

rule(
  "bad options reject, and leave no promise unhandled",
  where(PROMISES, ({ bare, option }) => !bare && !option),
  ({ call }) => assertRejectsOptions((o) => call(Promise.reject("lost"), o)),
);

rule("bad options reject a wait", WAITS, async ({ make, init }) => {
  const { wait, serve, end } = make();
  await assertRejectsOptions(wait, init);
  serve();
  end?.();
});

rule("bad options throw where there is no promise to reject", {
  ...mapRows(
    where(STREAMS, ({ bare }) => !bare),
    // A mux takes its options before it is handed a source.
    ({ make }, name) => (o) =>
      make(/^Mux/.test(name) ? [] : [Promise.reject("lost")], o),
  ),
  ...mapRows(where(FEEDS, ({ plain }) => !plain), ({ make }) => make),
  ...mapRows(POSTPONED, (make) => (o) => make(raise, o)),
}, (make) => {
  for (const [options, name] of BAD_OPTIONS) {
    assertThrows(() => make(options), TypeError, name);
  }
});

// The bad values for each kind of parameter.
const DURATION = [NaN, -1, "4", null];
const COUNT = [...DURATION, 1.5];
const LIMIT = [...COUNT, 0];
const PERIOD = [...DURATION, 0];
const NUMBER = [NaN, "4", null];
const FLAG = ["4", null];
const HOOK = FLAG;

const RATE = { limit: 1, interval: 10 };
const RETRY = {
  maxAttempts: LIMIT,
  minTimeout: DURATION,
  maxTimeout: PERIOD,
  multiplier: PERIOD,
  jitter: DURATION,
  maxElapsed: DURATION,
  attemptTimeout: DURATION,
  unwrap: FLAG,
  isRetriable: HOOK,
  onRetry: HOOK,
  delayFor: HOOK,
};
const BREAKER = {
  failureThreshold: LIMIT,
  successThreshold: LIMIT,
  resetTimeout: DURATION,
  isFailure: HOOK,
  onStateChange: HOOK,
};
const PACE = { limit: LIMIT, interval: PERIOD, even: FLAG };
const DEBOUNCE = { wait: DURATION, leading: FLAG, maxWait: DURATION };
const THROTTLE = { interval: DURATION, leading: FLAG, trailing: FLAG };
const COMBINE = { combine: HOOK, context: FLAG };
const QUEUED = { priority: NUMBER, timeout: DURATION };

const rejecting = (call, parameters) => ({ call, parameters, rejects: true });
const throwing = (call, parameters) => ({ call, parameters });

/** `call({ name: value })` passes `value` as that parameter or option. */
const PARAMETERS = {
  delay: rejecting(({ ms = 1, ...o }) => lib.delay(ms, o), {
    ms: NUMBER,
    persistent: FLAG,
    precise: FLAG,
  }),
  deadline: rejecting(({ ms = 1, ...o }) => lib.deadline(raise, ms, o), {
    ms: DURATION,
    precise: FLAG,
  }),
  withDeadline: throwing(({ ms }) => lib.withDeadline(raise, ms), {
    ms: DURATION,
  }),
  atLeast: rejecting(({ ms }) => lib.atLeast(raise, ms), { ms: DURATION }),
  retry: rejecting((o) => lib.retry(raise, o), RETRY),
  withRetry: throwing((o) => lib.withRetry(raise, o), RETRY),
  poll: rejecting((o) => lib.poll(raise, raise, o), {
    interval: DURATION,
    initialDelay: DURATION,
    maxAttempts: LIMIT,
  }),
  waitFor: rejecting(({ ms = 1, ...o }) => lib.waitFor(raise, ms, o), {
    ms: DURATION,
    step: DURATION,
  }),
  repeatWhile: rejecting((o) => lib.repeatWhile(raise, raise, o), {
    maxIterations: LIMIT,
  }),
  hedge: rejecting((o) => lib.hedge(raise, { after: 1, ...o }), {
    after: DURATION,
    maxAttempts: LIMIT,
  }),
  CircuitBreaker: throwing((o) => new lib.CircuitBreaker(o), BREAKER),
  withCircuitBreaker: throwing(
    (o) => lib.withCircuitBreaker(raise, o),
    BREAKER,
  ),
  ...mapRows(
    { debounce: DEBOUNCE, debounceAsync: { ...DEBOUNCE, ...COMBINE } },
    (parameters, name) =>
      throwing(({ wait = 1, ...o }) => lib[name](raise, wait, o), parameters),
  ),
  ...mapRows(
    { throttle: THROTTLE, throttleAsync: { ...THROTTLE, ...COMBINE } },
    (parameters, name) =>
      throwing(
        ({ interval = 1, ...o }) => lib[name](raise, interval, o),
        parameters,
      ),
  ),
  ...mapRows({
    coalesce: { on: FLAG },
    batch: { maxSize: LIMIT, maxWait: DURATION },
    latest: { wait: DURATION },
    singleFlight: { key: HOOK, context: FLAG },
    memoize: { key: HOOK, ttl: DURATION, maxSize: LIMIT, group: HOOK },
  }, (parameters, name) => throwing((o) => lib[name](raise, o), parameters)),

  Semaphore: throwing(({ max, ...o }) => new lib.Semaphore(max, o), {
    max: LIMIT,
    available: COUNT,
    maxWaiting: COUNT,
  }),
  "Semaphore.run": rejecting((o) => new lib.Semaphore(2).run(raise, o), {
    weight: [...LIMIT, 3],
  }),
  KeyedSemaphore: throwing(({ max }) => new lib.KeyedSemaphore(max), {
    max: LIMIT,
  }),
  withConcurrency: throwing(({ max }) => lib.withConcurrency(raise, max), {
    max: LIMIT,
  }),
  Barrier: throwing(({ parties }) => new lib.Barrier(parties), {
    parties: LIMIT,
  }),
  Channel: throwing((o) => new lib.Channel(o), { capacity: COUNT }),
  select: rejecting((o) => lib.select({ a: new lib.Channel() }, o), {
    ordered: FLAG,
  }),
  RateLimiter: throwing((o) => new lib.RateLimiter({ ...RATE, ...o }), {
    ...PACE,
    maxWaiting: COUNT,
  }),
  "RateLimiter.run": rejecting((o) => new lib.RateLimiter(RATE).run(raise, o), {
    weight: [...LIMIT, 2],
  }),
  withRateLimit: throwing(
    (o) => lib.withRateLimit(raise, { ...RATE, ...o }),
    PACE,
  ),
  TaskQueue: throwing((o) => new lib.TaskQueue(o), {
    concurrency: LIMIT,
    paused: FLAG,
    maxWaiting: COUNT,
    rateLimit: FLAG,
    timeout: DURATION,
    onError: HOOK,
  }),
  "TaskQueue.run": rejecting((o) => new lib.TaskQueue().run(raise, o), QUEUED),
  "TaskQueue.enqueue": rejecting(
    (o) => new lib.TaskQueue().enqueue(raise, o),
    QUEUED,
  ),
  Policy: throwing((o) => new lib.Policy(o), {
    retry: FLAG,
    concurrency: LIMIT,
    rateLimit: FLAG,
    breaker: FLAG,
    timeout: DURATION,
    queueTimeout: DURATION,
  }),
  "Policy retry": throwing((retry) => new lib.Policy({ retry }), RETRY),
  createFetch: throwing(lib.createFetch, {
    concurrency: LIMIT,
    timeout: DURATION,
    buffer: COUNT,
    bodyTimeout: DURATION,
    queueTimeout: DURATION,
    fetch: HOOK,
    key: HOOK,
    weight: HOOK,
    shouldRetry: HOOK,
  }),
  taskGroup: rejecting((o) => lib.taskGroup(raise, o), {
    concurrency: LIMIT,
    onError: HOOK,
  }),

  ...mapRows(COLLECTIONS, ({ run }) =>
    rejecting((o) => run([1], raise, o), {
      concurrency: LIMIT,
      drain: FLAG,
      onProgress: HOOK,
      yieldEvery: DURATION,
    })),
  "find ordered": rejecting((o) => lib.find([], raise, o), { ordered: FLAG }),
  "times count": rejecting(({ count }) => lib.times(count, raise), {
    count: COUNT,
  }),
  "mapBatches size": rejecting(({ size }) => lib.mapBatches([], size, raise), {
    size: LIMIT,
  }),
  collect: rejecting((o) => lib.collect([], o), { maxItems: COUNT }),
  collectBytes: rejecting((o) => lib.collectBytes([], o), { maxBytes: COUNT }),
  pooledMap: throwing(
    ({ limit = 1, ...o }) => lib.pooledMap(limit, [], raise, o),
    { limit: LIMIT, ordered: FLAG, buffer: COUNT },
  ),
  tee: throwing(({ n, ...o }) => lib.tee([], n, o), {
    n: LIMIT,
    buffer: COUNT,
  }),
  chunk: throwing(({ size = 1, ...o }) => lib.chunk([], size, o), {
    size: LIMIT,
    maxWait: DURATION,
  }),
  prefetch: throwing(({ count }) => lib.prefetch([], count), { count: LIMIT }),
  take: throwing(({ count }) => lib.take([], count), { count: COUNT }),
  fromEvent: throwing((o) => lib.fromEvent(new EventTarget(), "x", o), {
    maxBuffered: LIMIT,
  }),
  interval: throwing(({ ms }) => lib.interval(ms), { ms: PERIOD }),
};

const AMOUNT = [...DURATION, Infinity];
const UNIT = [null, true];
const ONE_RATE = { ...PACE, burst: [...LIMIT, Infinity], unit: UNIT };
const TOKENS = [RATE, { ...RATE, unit: "tokens" }];
const WEIGHED = {
  weight: [...LIMIT, 2],
  "weight.tokens": [...AMOUNT, 2],
  actualWeight: HOOK,
};

/** Turns `{ "a.b": value }` into `{ a: { b: value } }`. */
function nested(options) {
  const [[path, value]] = Object.entries(options);
  return path.split(".").reduceRight(
    (inner, name) => ({ [name]: inner }),
    value,
  );
}

/** The same, for lists of rates, weights, keys and observers. */
const LIMIT_PARAMETERS = {
  ...mapRows({
    "a rate": (rate) => new lib.RateLimiter(rate),
    "a rate in a list": (rate) => new lib.RateLimiter([RATE, rate]),
    "a rate in an update": (rate) => new lib.RateLimiter(RATE).update(rate),
    "a rate of a Policy": (rate) => new lib.Policy({ rateLimit: [rate] }),
    "a rate of a key": (rateLimit) => new lib.Policy({ perKey: { rateLimit } }),
    "a rate of a TaskQueue": (rate) => new lib.TaskQueue({ rateLimit: [rate] }),
  }, (make) => throwing((o) => make({ ...RATE, ...o }), ONE_RATE)),
  "RateLimiter of a list": throwing((o) => new lib.RateLimiter([RATE], o), {
    maxWaiting: COUNT,
  }),
  "RateLimiter.available": throwing(
    ({ unit }) => new lib.RateLimiter(RATE).available(unit),
    { unit: UNIT },
  ),
  ...mapRows({
    "RateLimiter.run weights": (o) => new lib.RateLimiter(TOKENS).run(raise, o),
    "Policy.run weights": (o) =>
      new lib.Policy({ rateLimit: TOKENS }).run(raise, o),
    "TaskQueue.run weights": (o) =>
      new lib.TaskQueue({ rateLimit: TOKENS }).run(raise, o),
    "TaskQueue.enqueue weights": (o) =>
      new lib.TaskQueue({ rateLimit: TOKENS }).enqueue(raise, o),
  }, (call) => rejecting((o) => call(nested(o)), WEIGHED)),
  "the result of actualWeight": rejecting(
    (o) => {
      const actualWeight = () => nested(o)["actualWeight()"];
      return new lib.RateLimiter(TOKENS).run(() => {}, { actualWeight });
    },
    { "actualWeight()": COUNT, "actualWeight().tokens": AMOUNT },
  ),
  "Policy options": throwing((o) => new lib.Policy(nested(o)), {
    perKey: FLAG,
    "perKey.concurrency": LIMIT,
    "perKey.rateLimit": FLAG,
    "perKey.breaker": FLAG,
    maxWaiting: COUNT,
    retryBudget: FLAG,
    "retryBudget.ratio": AMOUNT,
    "retryBudget.perSecond": AMOUNT,
    whenOpen: FLAG,
    onEvent: HOOK,
  }),
  "Policy.run priority": rejecting((o) => new lib.Policy().run(raise, o), {
    priority: NUMBER,
  }),
  "Policy.pauseFor": throwing(
    ({ ms = 1, options }) => new lib.Policy().pauseFor(ms, options),
    { ms: DURATION, options: FLAG },
  ),
  "Policy.reset": throwing(({ options }) => new lib.Policy().reset(options), {
    options: FLAG,
  }),
  "Policy.stats": throwing(({ options }) => new lib.Policy().stats(options), {
    options: FLAG,
  }),
  "a breaker on the share of failures": throwing(
    (o) => new lib.CircuitBreaker({ failureRate: 0.5, ...o }),
    { failureRate: [...PERIOD, 1.5], window: PERIOD, minimumCalls: LIMIT },
  ),
  "TaskQueue onEvent": throwing((o) => new lib.TaskQueue(o), { onEvent: HOOK }),
  "TaskQueue.setPriority": throwing(
    ({ priority }) => new lib.TaskQueue().setPriority("id", priority),
    { priority: NUMBER },
  ),
  "TaskQueue.until": rejecting(
    ({ predicate }) => new lib.TaskQueue().until(predicate),
    { predicate: HOOK },
  ),
};

rule("options that cannot hold together fail at once, with their name", {
  "an even bucket": [
    "burst",
    () => new lib.RateLimiter({ ...RATE, even: true, burst: 2 }),
  ],
  "an empty list": ["rates", () => new lib.RateLimiter([])],
  "an empty unit": ["unit", () => new lib.RateLimiter({ ...RATE, unit: "" })],
  "a hole in a list": [
    "rateLimit[1]",
    () => new lib.Policy({ rateLimit: [RATE, undefined] }),
  ],
  "a limiter in a RateLimiter": [
    "rates[0]",
    () => new lib.RateLimiter([new lib.RateLimiter(RATE)]),
  ],
  "maxWaiting inside a list": [
    "rates[0].maxWaiting",
    () => new lib.RateLimiter([{ ...RATE, maxWaiting: 1 }]),
  ],
  "a limiter as perKey": [
    "perKey",
    () => new lib.Policy({ perKey: new lib.Semaphore(1) }),
  ],
}, ([name, make]) => void assertThrows(make, Error, `"${name}"`));

rule(
  "a bad value fails at once, with its name and itself in the message",
  { ...PARAMETERS, ...LIMIT_PARAMETERS },
  async ({ call, parameters, rejects }) => {
    const assertFails = rejects ? assertRejects : assertThrows;
    for (const [name, values] of Object.entries(parameters)) {
      for (const value of values) {
        const { message } = await assertFails(
          () => call({ [name]: value }),
          typeof value === "number" ? RangeError : TypeError,
          `"${name}"`,
        );
        const shown = typeof value === "string" ? `"${value}"` : value;
        assertStringIncludes(message, `received ${shown}`);
      }
    }
  },
);
