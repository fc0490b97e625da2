import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLessOrEqual,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { CircuitOpenError } from "../async/circuit_breaker.ts";
import { delay } from "../async/delay.ts";
import { RetryError } from "../async/retry.ts";
import { outcomeOf, states } from "../tests/support/outcome.ts";
import { never, raise } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import { Policy } from "./policy.ts";
import { TaskQueue } from "./task_queue.ts";
import { ThrottledError } from "./throttled_error.ts";

const HOUR = 3_600_000;
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const allDone = (outcomes) =>
  outcomes.every(({ state }) => state === "fulfilled");
const failing = (status, headers) => () =>
  delay(5).then(() => raise({ status, headers }));

/** A task that is throttled `count` times, and logs its starts. */
function throttledTimes(count, error) {
  const starts = [];
  const task = ({ attempt }) => {
    starts.push(performance.now());
    return starts.length > count ? attempt : raise(error);
  };
  return { task, starts };
}

Deno.test("an adaptive Policy repeats a throttled call when it is told to, and spends no attempt", async () => {
  for (const retry of [undefined, { maxAttempts: 1 }]) {
    using time = fakeTime();
    const events = [];
    const policy = new Policy({
      adaptive: true,
      retry,
      breaker: { failureThreshold: 1 },
      onEvent: ({ type, outcome }) => type === "end" && events.push(outcome),
    });
    const { task, starts } = throttledTimes(2, new ThrottledError(70_000));
    const outcome = outcomeOf(policy.run(task));
    await time.tick(140_000);
    assertEquals([outcome.value, starts], [1, [0, 70_000, 140_000]]);
    assertEquals(events, ["throttled", "throttled", "success"]);
    const { breaker, totals } = policy.stats();
    assertEquals([breaker, totals.throttled, totals.retries], ["closed", 2, 0]);
  }
});

Deno.test("an adaptive Policy keeps a throttled call's place, and holds back only its key", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: { concurrency: 1, adaptive: true } });
  const log = [];
  const run = (name, key) =>
    policy.run(() => {
      if (log.push(`${name}@${time.now}`) > 1) return;
      return failing(429, { "retry-after": "2" })();
    }, { key });
  run("first", "a");
  run("second", "a");
  await time.tick(10);
  assertEquals(policy.stats({ key: "a" }).waitingFor, "pause");
  run("other", "b");
  await time.tick(5000);
  assertEquals(log.slice(0, 3), ["first@0", "other@10", "first@2005"]);
  assertEquals(log.length, 4);
});

Deno.test("an adaptive Policy asks isThrottled, whose throw rejects the call", async () => {
  using time = fakeTime();
  const answers = { busy: true, 429: false, other: undefined };
  const isThrottled = (error) =>
    error === "boom" ? raise("bug") : answers[error.status ?? error];
  const outcomes = ["busy", { status: 429 }, "other", "boom"].map((error) => {
    const policy = new Policy({ adaptive: { isThrottled } });
    return outcomeOf(policy.run(throttledTimes(1, error).task));
  });
  await time.tick(1000);
  assertEquals(outcomes.map(({ value }) => value), [
    1,
    { status: 429 },
    "other",
    "bug",
  ]);
});

Deno.test("an adaptive Policy ends a call that is always throttled, alone or among others", async () => {
  for (const others of [0, 3000]) {
    using time = fakeTime();
    const policy = new Policy({ concurrency: 4, adaptive: true });
    const error = new ThrottledError();
    const { task, starts } = throttledTimes(Infinity, error);
    const cursed = outcomeOf(policy.run(task));
    const rest = times(others, () => outcomeOf(policy.run(() => delay(20))));
    await time.tick(others * 5 * 1.1);
    assert(allDone(rest), "It has slowed the others");
    await time.tick(310_000);
    assertStrictEquals(cursed.value, error);
    assertLessOrEqual(starts.length, others ? 12 : 100);
    assertEquals(time.timers, 0);
  }
});

Deno.test("an adaptive Policy refuses calls while a pause is above maxPause", async () => {
  using time = fakeTime();
  const policy = new Policy({
    concurrency: 1,
    adaptive: { maxPause: 1000 },
    retry: {},
  });
  const { task, starts } = throttledTimes(1, new ThrottledError(5000));
  const calls = times(3, () => outcomeOf(policy.run(task)));
  await time.tick(3000);
  calls.push(outcomeOf(policy.run(task)));
  await time.tick(1000);
  for (const { value } of calls) assertInstanceOf(value, ThrottledError);
  assertEquals(calls.map(({ value }) => value.retryAfter), [
    5000,
    5000,
    5000,
    2000,
  ]);
  const patient = outcomeOf(policy.run(task));
  await time.tick(1000);
  assertEquals([patient.value, starts], [1, [0, 5000]]);
});

Deno.test("an adaptive Policy repeats a 503 only where retry allows, and a lone one ends after its attempts", async () => {
  using time = fakeTime();
  const runs = [undefined, { isRetriable: () => false }, { maxAttempts: 3 }]
    .map((retry) => {
      const policy = new Policy({ adaptive: true, retry });
      return { policy, outcome: outcomeOf(policy.run(failing(503))) };
    });
  await time.tick(10_000);
  assertEquals(runs.map(({ policy }) => policy.stats().totals.attempts), [
    1,
    1,
    3,
  ]);
  assertInstanceOf(runs[2].outcome.value, RetryError);
});

Deno.test("an adaptive Policy spends no attempt on overload", async () => {
  using time = fakeTime();
  const policy = new Policy({
    adaptive: true,
    retry: { maxAttempts: 2, minTimeout: 100 },
  });
  let open = 0;
  const task = () =>
    open >= 3 ? failing(503)() : (open++, delay(50).then(() => open--));
  const calls = times(300, () => outcomeOf(policy.run(task)));
  await time.tick(10_000);
  assert(allDone(calls));
  const { attempts, retries } = policy.stats().totals;
  assert(attempts > 305);
  assertEquals(retries, attempts - 300);
});

Deno.test("an adaptive Policy probes an outage, and fails the calls that wait after maxPause", async () => {
  using time = fakeTime();
  const policy = new Policy({ adaptive: { maxPause: 20_000 }, retry: {} });
  const calls = times(500, () => outcomeOf(policy.run(failing(503))));
  await time.tick(19_000);
  assertEquals(new Set(states(...calls).split(" ")), new Set(["pending"]));
  assertLessOrEqual(policy.stats().totals.attempts, 45);
  await time.tick(60_000);
  assertInstanceOf(calls[499].value, CircuitOpenError);
  assertEquals(calls[499].value.cause.status, 503);
  assertEquals(new Set(states(...calls).split(" ")), new Set(["rejected"]));
  const later = outcomeOf(policy.run(() => "back"));
  await time.tick(5000);
  assertEquals([later.value, time.timers], ["back", 0]);
});

Deno.test("an adaptive Policy adds no delay far under the limits, nor for a URL that always fails", async () => {
  using time = fakeTime();
  let waited = 0;
  const policy = new Policy({
    adaptive: true,
    retry: { minTimeout: 50, jitter: 0 },
    onEvent: (event) => waited += event.waited ?? 0,
  });
  const broken = [];
  for (let n = 0; n < 400; n++) {
    if (n % 100 === 50) broken.push(outcomeOf(policy.run(failing(503))));
    policy.run(() => delay(30));
    await time.tick(20);
  }
  await time.tick(1000);
  assertEquals([waited, broken.map(({ value }) => value.attempts)], [0, [
    5,
    5,
    5,
    5,
  ]]);
});

Deno.test("an adaptive Policy is not stopped by calls that hang, or that wait for a nested one", async () => {
  using time = fakeTime();
  const policy = new Policy({ adaptive: true });
  times(8, () => outcomeOf(policy.run(never)));
  const nested = times(
    8,
    () => outcomeOf(policy.run((c) => policy.run(() => 1, c))),
  );
  await time.tick(20_000);
  assert(allDone(nested));
});

Deno.test("an adaptive Policy shows the speed that it has found, behind another limiter too", async () => {
  for (const concurrency of [64, new TaskQueue({ concurrency: 64 })]) {
    using time = fakeTime();
    const limits = [];
    const onEvent = (event) => event.type === "limit" && limits.push(event);
    const policy = new Policy({ concurrency, adaptive: true, onEvent });
    let starts = [];
    const task = () => {
      starts = starts.filter((start) => start > time.now - 1000);
      if (starts.length >= 50) return failing(429)();
      starts.push(time.now);
      return delay(20);
    };
    const calls = times(600, () => outcomeOf(policy.run(task)));
    await time.tick(8000);
    const { limits: { rates: [found] }, waitingFor } = policy.stats();
    assert(found.limit > 25 && found.limit < 100, `${found.limit}`);
    assertEquals([found.interval, waitingFor, limits.length > 0], [
      1000,
      "adaptive",
      true,
    ]);
    await time.tick(8000);
    assert(allDone(calls));
  }
});

Deno.test("an adaptive Policy forgets a key at once if it has learned nothing, and else after idle minutes", async () => {
  using time = fakeTime();
  const policy = new Policy({ perKey: { adaptive: true } });
  await policy.run(() => {}, { key: "calm" });
  policy.run(throttledTimes(1, new ThrottledError(10)).task, { key: "busy" });
  await time.tick(60_000);
  assertEquals([policy.stats().keys, time.timers], [1, 0]);
  await time.tick(HOUR);
  assertEquals(policy.stats().keys, 0);
});

Deno.test("Policy refuses bad adaptive options, and ThrottledError a bad wait", () => {
  for (
    const [adaptive, kind, name] of [
      [1, TypeError, '"adaptive"'],
      [{ maxPause: -1 }, RangeError, '"adaptive.maxPause"'],
      [{ isThrottled: true }, TypeError, '"adaptive.isThrottled"'],
    ]
  ) assertThrows(() => new Policy({ adaptive }), kind, name);
  assertThrows(() => new ThrottledError(NaN), RangeError, '"retryAfter"');
  assertEquals(new ThrottledError().message, "The call was throttled");
});

Deno.test("an adaptive Policy repeats no throttled call past maxElapsed", async () => {
  for (const [pause, sent] of [[20_000, 1], [600, 2]]) {
    using time = fakeTime();
    const policy = new Policy({ adaptive: true, retry: { maxElapsed: 1000 } });
    const error = new ThrottledError(pause);
    const { task, starts } = throttledTimes(Infinity, error);
    const outcome = outcomeOf(policy.run(task));
    await time.tick(1000);
    assertInstanceOf(outcome.value, RetryError);
    assertStrictEquals(outcome.value.cause, error);
    assertEquals(starts.length, sent);
  }
});
