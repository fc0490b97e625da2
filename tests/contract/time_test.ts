// Every duration is measured on a sound clock, which a user can fake.

import { mock } from "node:test";
import FakeTimers from "@sinonjs/fake-timers";
import { assertEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import * as lib from "../../mod.ts";
import { outcomeOf } from "../support/outcome.ts";
import { manualSource, never, raise } from "../support/sources.ts";
import { flush } from "../support/time.ts";
import { mapRows, rule } from "./audit.ts";

/** Turns a call that settles after `ms` into a row. */
const settling = (call) => (ms, options) => {
  const outcome = outcomeOf(call(ms, options));
  return () => outcome.state !== "pending";
};
const second = ({ attempt }) => attempt > 1 || raise();
const backoff = (ms) => ({ minTimeout: ms, maxTimeout: ms, jitter: 0 });
/** A task that does nothing until it is told to stop. */
const hang = (context) => new lib.Gate().wait(context);
const spent = (ms) => {
  const limiter = new lib.RateLimiter({ limit: 1, interval: ms });
  limiter.tryAcquire();
  return limiter;
};
/** Resolves when the function that `wrap` makes calls back for its last call. */
const lastOfTwo = (wrap) => (ms, options) =>
  new Promise((resolve) => {
    const wrapper = wrap((last) => last && resolve(), ms, options);
    for (const last of [false, true]) wrapper(last)?.catch(() => {});
  });

// A row is `(ms, options)`, and gives a function that says whether `ms` is over.

/** What needs only the timers faked. */
const TIMERS = mapRows({
  delay: lib.delay,
  "delay that is not persistent": (ms, o) =>
    lib.delay(ms, { ...o, persistent: false }),
  deadline: (ms, o) => lib.deadline(never, ms, o),
  withDeadline: (ms, o) => lib.withDeadline(never, ms, o)(),
  atLeast: (ms, o) => lib.atLeast(() => {}, ms, o),
  retry: (ms, o) => lib.retry(second, { ...backoff(ms), ...o }),
  "retry attemptTimeout": (ms, o) =>
    lib.retry(never, { maxAttempts: 1, attemptTimeout: ms, ...o }),
  poll(ms, options) {
    let polls = 0;
    return lib.poll(() => polls++, Boolean, { interval: ms, ...options });
  },
  "poll initialDelay": (ms, o) =>
    lib.poll(() => 1, Boolean, { initialDelay: ms, ...o }),
  waitFor: (ms, o) => lib.waitFor(never, ms, o),
  hedge: (ms, o) =>
    lib.hedge(({ attempt }) => attempt > 1 || never(), { after: ms, ...o }),
  debounce: lastOfTwo(lib.debounce),
  "debounce maxWait": lastOfTwo((fn, ms, o) =>
    lib.debounce(fn, Infinity, { maxWait: ms, ...o })
  ),
  debounceAsync: lastOfTwo(lib.debounceAsync),
  batch: (ms, o) => lib.batch((keys) => keys, { maxWait: ms }).with(o)(1),
  latest: (ms, o) => lib.latest(() => {}, { wait: ms, ...o })(),
  TaskQueue: (ms, o) => new lib.TaskQueue({ timeout: ms }).run(hang, o),
  Policy: (ms, o) => new lib.Policy({ timeout: ms }).run(hang, o),
  "Policy retry": (ms, o) =>
    new lib.Policy({ retry: backoff(ms) }).run(second, o),
  async chunk(ms, options) {
    const source = manualSource();
    const chunks = lib.chunk(source, 2, { maxWait: ms, ...options });
    const first = chunks.next();
    source.give(1);
    await first;
    await chunks.return();
  },
}, settling);

/** What also reads `performance.now()`. */
const CLOCKS = {
  ...mapRows({
    "delay precise": (ms, o) => lib.delay(ms, { ...o, precise: true }),
    "deadline precise": (ms, o) =>
      lib.deadline(never, ms, { ...o, precise: true }),
    throttle: lastOfTwo(lib.throttle),
    throttleAsync: lastOfTwo(lib.throttleAsync),
    RateLimiter: (ms, o) => spent(ms).acquire(o),
    "RateLimiter.pauseFor"(ms, options) {
      const limiter = spent(1);
      limiter.pauseFor(ms);
      return limiter.acquire(options);
    },
    "TaskQueue rateLimit": (ms, o) =>
      new lib.TaskQueue({ rateLimit: spent(ms) }).run(() => {}, o),
    "Policy rateLimit": (ms, o) =>
      new lib.Policy({ rateLimit: spent(ms) }).run(() => {}, o),
    interval: (ms, o) => lib.collect(lib.take(lib.interval(ms), 1), o),
  }, settling),
  memoize(ttl) {
    const memoized = lib.memoize(() => {}, { ttl });
    memoized();
    return () => memoized.size === 0;
  },
  CircuitBreaker(resetTimeout) {
    const breaker = new lib.CircuitBreaker({
      failureThreshold: 1,
      resetTimeout,
    });
    outcomeOf(breaker.run(raise));
    return () => breaker.state === "half-open";
  },
};

const DURATIONS = { ...TIMERS, ...CLOCKS };
const HOUR = 3_600_000;

rule(
  "a jump of the system clock, either way, changes no duration",
  DURATIONS,
  async (start, { time, controller }) => {
    for (const jump of [HOUR, -HOUR]) {
      const isOver = start(1000, { signal: controller().signal });
      await time.tick(500);
      time.jumpDate(jump);
      await time.tick(499);
      assertEquals(isOver(), false);
      await time.tick(1);
      assertEquals(isOver(), true);
    }
  },
);

rule(
  "a duration past 2³¹ ms ends on time, and Infinity never",
  DURATIONS,
  async (start, { time, controller }) => {
    const caller = controller();
    const [long, endless] = [2 ** 31 + 5, Infinity]
      .map((ms) => start(ms, { signal: caller.signal }));
    await time.tick(2 ** 31 + 4);
    assertEquals([long(), endless()], [false, false]);
    await time.tick(1);
    assertEquals([long(), endless()], [true, false]);
    await time.tick(2 ** 33);
    assertEquals(endless(), false);
    caller.abort();
  },
);

/** The line that docs/contract.md asks of those who fake only timers and `Date`. */
function tieClock() {
  const { now } = performance;
  performance.now = () => Date.now();
  return () => performance.now = now;
}

/** Each installs fake timers, and gives `tick(ms)` and `restore()`. */
const FAKES = {
  "@sinonjs/fake-timers"(toFake = ["setTimeout", "clearTimeout", "Date"]) {
    const clock = FakeTimers.install({ toFake });
    return { tick: (ms) => clock.tick(ms), restore: () => clock.uninstall() };
  },
  "the mock timers of node:test"() {
    mock.timers.enable({ apis: ["setTimeout", "Date"] });
    return {
      tick: (ms) => mock.timers.tick(ms),
      restore: () => mock.timers.reset(),
    };
  },
  "the FakeTime of @std/testing"() {
    const time = new FakeTime();
    return { tick: (ms) => time.tick(ms), restore: () => time.restore() };
  },
};

/** Starts every row at once, and asserts that each ends after an hour sharp. */
async function assertOnTime(table, { tick, restore }) {
  const caller = new AbortController();
  try {
    const rows = Object.entries(table)
      .map(([name, start]) => [name, start(HOUR, { signal: caller.signal })]);
    const after = async (ms, expected) => {
      await flush();
      tick(ms);
      await flush();
      const wrong = rows.filter(([, isOver]) => isOver() !== expected);
      assertEquals(wrong.map(([name]) => name), []);
    };
    await after(HOUR - 1, false);
    await after(1, true);
  } finally {
    caller.abort();
    restore();
  }
}

for (const [name, install] of Object.entries(FAKES)) {
  Deno.test(`plain waits follow ${name}`, () =>
    assertOnTime(TIMERS, install()));

  Deno.test(`every duration follows ${name}, once performance.now does`, async () => {
    const untie = tieClock();
    await assertOnTime(DURATIONS, install()).finally(untie);
  });
}

Deno.test("every duration follows @sinonjs/fake-timers where it fakes performance itself", () =>
  assertOnTime(
    DURATIONS,
    FAKES["@sinonjs/fake-timers"]([
      "setTimeout",
      "clearTimeout",
      "performance",
    ]),
  ));
