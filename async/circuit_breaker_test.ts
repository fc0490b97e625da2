import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { map } from "../iter/map.ts";
import { manualTask, outcomeOf } from "../tests/support/outcome.ts";
import { never } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import {
  CircuitBreaker,
  CircuitOpenError,
  withCircuitBreaker,
} from "./circuit_breaker.ts";
import { deadline, DeadlineError } from "./deadline.ts";
import { delay } from "./delay.ts";

const fail = (breaker, error = "down") =>
  assertRejects(() => breaker.run(() => Promise.reject(error)));
const refusal = (breaker) =>
  assertRejects(() => breaker.run(never), CircuitOpenError);

async function halfOpen(time, options) {
  const breaker = new CircuitBreaker({
    failureThreshold: 1,
    resetTimeout: 100,
    ...options,
  });
  await fail(breaker);
  await time.tick(100);
  return breaker;
}

Deno.test("CircuitBreaker opens after five failures in a row, and closes after two probes", async () => {
  using time = fakeTime();
  const changes = [];
  const breaker = new CircuitBreaker({
    onStateChange: (to, from) => changes.push(`${from}>${to}`),
  });
  for (let i = 0; i < 4; i++) await fail(breaker);
  await breaker.run(() => "breaks the row");
  for (let i = 0; i < 5; i++) assertEquals(await fail(breaker, i), i);
  await time.tick(9999);
  const { name, cause, retryAfter } = await refusal(breaker);
  assertEquals([name, cause, retryAfter, time.timers], [
    "CircuitOpenError",
    4,
    1,
    0,
  ]);
  await time.tick(1);
  await breaker.run(() => {});
  assertEquals(breaker.state, "half-open");
  await breaker.run(() => {});
  assertEquals(changes, ["closed>open", "open>half-open", "half-open>closed"]);
});

Deno.test("CircuitBreaker lets one probe through at a time, and opens again if it fails", async () => {
  using time = fakeTime();
  const breaker = await halfOpen(time);
  const { task, calls } = manualTask();
  outcomeOf(breaker.run(task));
  await time.tick(30);
  assertEquals((await refusal(breaker)).retryAfter, 70);
  calls[0].reject("still down");
  await time.tick();
  const { cause, retryAfter } = await refusal(breaker);
  assertEquals([breaker.state, cause, retryAfter], ["open", "still down", 100]);
});

Deno.test("CircuitBreaker lets another probe start beside a slow one, whose failure does not count", async () => {
  using time = fakeTime();
  const breaker = await halfOpen(time, { successThreshold: 1 });
  const { task, calls } = manualTask();
  outcomeOf(breaker.run(task));
  await time.tick(101);
  outcomeOf(breaker.run(task));
  calls[0].reject("late");
  await time.tick();
  await refusal(breaker);
  assertEquals(breaker.state, "half-open");
  calls[1].resolve();
  await time.tick();
  assertEquals(breaker.state, "closed");
});

Deno.test("CircuitBreaker closes although every probe takes longer than resetTimeout", async () => {
  for (const gap of [5, 31]) {
    using time = fakeTime();
    const breaker = await halfOpen(time, { resetTimeout: 20 });
    for (let elapsed = 0; elapsed < 70; elapsed += gap) {
      outcomeOf(breaker.run(() => delay(30)));
      await time.tick(gap);
    }
    assertEquals(breaker.state, "closed");
    await time.tick(30);
  }
});

Deno.test("CircuitBreaker lets through the calls that a probe makes with its context", async () => {
  using time = fakeTime();
  for (const pass of [(c) => c, (c) => ({ ...c })]) {
    const breaker = await halfOpen(time, { successThreshold: 1 });
    const token = (c) => breaker.run(() => delay(5), pass(c));
    const probe = outcomeOf(breaker.run(async (context) => {
      await delay(5);
      await map([1, 2], (_, __, c) => token(c), pass(context));
    }));
    await time.tick(7);
    await refusal(breaker);
    await time.tick(3);
    assertEquals([probe.state, breaker.state], ["fulfilled", "closed"]);
  }
});

Deno.test("CircuitBreaker closes although a probe's own call is not given its context", async () => {
  using time = fakeTime();
  const breaker = await halfOpen(time);
  const call = () => breaker.run(() => breaker.run(() => "token"));
  await assertRejects(call, CircuitOpenError);
  assertEquals([await call(), await call()], ["token", "token"]);
  assertEquals(breaker.state, "closed");
});

Deno.test("CircuitBreaker counts one deadline over many calls once, and asks isFailure", async () => {
  using time = fakeTime();
  for (const verdict of [true, false]) {
    const asked = [];
    const breaker = new CircuitBreaker({
      failureThreshold: 2,
      isFailure: (error) => (asked.push(error.name), verdict),
    });
    const all = (c) => map(Array(8), (_, __, c) => breaker.run(never, c), c);
    const states = [];
    for (let i = 0; i < 2; i++) {
      outcomeOf(deadline(all, 10));
      await time.tick(10);
      states.push(breaker.state);
    }
    assertEquals(asked, ["TimeoutError", "TimeoutError"]);
    assertEquals(states, ["closed", verdict ? "open" : "closed"]);
  }
});

Deno.test("CircuitBreaker opens at failureRate, once its window has minimumCalls", async () => {
  using time = fakeTime();
  const breaker = new CircuitBreaker({ failureRate: 0.5 });
  for (let i = 0; i < 19; i++) await fail(breaker);
  assertEquals(breaker.state, "closed");
  await time.tick(30_000);
  for (let i = 0; i < 11; i++) await breaker.run(() => {});
  for (let i = 0; i < 10; i++) await fail(breaker);
  assertEquals(breaker.state, "closed");
  await fail(breaker);
  assertEquals(breaker.state, "open");
  breaker.reset();
  await fail(breaker);
  assertEquals(breaker.state, "closed");
});

Deno.test("CircuitBreaker with failureRate counts failures in a row if failureThreshold is given", async () => {
  const breaker = new CircuitBreaker({ failureRate: 1, failureThreshold: 2 });
  await fail(breaker);
  await fail(breaker);
  assertEquals(breaker.state, "open");
});

Deno.test("CircuitBreaker with no resetTimeout still recovers", async () => {
  using time = fakeTime();
  const breaker = await halfOpen(time, {
    resetTimeout: 0,
    successThreshold: 1,
  });
  await breaker.run(() => time.stall(5));
  assertEquals(breaker.state, "closed");
});

Deno.test("CircuitBreaker recovers on time when a call from before it opened fails late", async () => {
  using time = fakeTime();
  const breaker = new CircuitBreaker({ resetTimeout: 100 });
  const { task, calls } = manualTask();
  for (let i = 0; i < 6; i++) outcomeOf(breaker.run(task));
  for (const call of calls.slice(0, 5)) call.reject("down");
  await time.tick(90);
  calls[5].reject("late");
  await time.tick(10);
  assertEquals(breaker.state, "half-open");
});

Deno.test("CircuitBreaker probes again after a probe that is aborted or fails with an ignored error", async () => {
  using time = fakeTime();
  const breaker = await halfOpen(time, {
    isFailure: (error) => error === "down",
  });
  const controller = new AbortController();
  outcomeOf(breaker.run(never, controller));
  controller.abort(null);
  assertEquals(await fail(breaker, "not found"), "not found");
  assertEquals([await breaker.run(() => "probe"), breaker.state], [
    "probe",
    "half-open",
  ]);
});

Deno.test("CircuitBreaker counts a caller's timeout, but not one from before the call", async () => {
  const breaker = new CircuitBreaker({ failureThreshold: 1 });
  await assertRejects(
    () =>
      breaker.run(never, { signal: AbortSignal.abort(new DeadlineError()) }),
    DeadlineError,
  );
  assertEquals(breaker.state, "closed");
  const controller = new AbortController();
  outcomeOf(breaker.run(never, controller));
  controller.abort(new DeadlineError());
  assertInstanceOf((await refusal(breaker)).cause, DeadlineError);
});

Deno.test("CircuitBreaker does not let an ignored error break a row of failures", async () => {
  const breaker = new CircuitBreaker({
    failureThreshold: 2,
    isFailure: (error) => error === "down",
  });
  for (const error of ["down", "not found", "down"]) await fail(breaker, error);
  assertEquals(breaker.state, "open");
});

Deno.test("CircuitBreaker.reset() forgets failures and the calls in flight", async () => {
  const changes = [];
  const breaker = new CircuitBreaker({
    failureThreshold: 1,
    onStateChange: (to) => changes.push(to),
  });
  const inFlight = fail(breaker);
  breaker.reset();
  await inFlight;
  assertEquals(changes, []);
  await fail(breaker);
  breaker.reset();
  assertEquals(changes, ["open", "closed"]);
});

Deno.test("CircuitBreaker rejects with what a callback throws, and stays in order", async () => {
  using time = fakeTime();
  const raise = (error) => {
    throw error;
  };
  const breaker = await halfOpen(time, {
    successThreshold: 1,
    onStateChange: raise,
  });
  assertEquals(await assertRejects(() => breaker.run(never)), "half-open");
  assertEquals(await assertRejects(() => breaker.run(() => {})), "closed");
  assertEquals(await fail(breaker), "open");
  const picky = new CircuitBreaker({
    failureThreshold: 1,
    isFailure: () => raise("bug"),
  });
  assertEquals([await fail(picky), picky.state], ["bug", "closed"]);
});

Deno.test("CircuitBreaker ignores a failure during which isFailure reset it", async () => {
  const breaker = new CircuitBreaker({
    failureThreshold: 1,
    isFailure: () => !breaker.reset(),
  });
  await fail(breaker);
  assertEquals(breaker.state, "closed");
});

Deno.test("CircuitBreaker refuses bad arguments", async () => {
  for (
    const [name, value] of Object.entries({
      failureThreshold: 0,
      successThreshold: "2",
      resetTimeout: NaN,
      failureRate: 0,
      window: 0,
      minimumCalls: Infinity,
      isFailure: 1,
      onStateChange: {},
    })
  ) {
    assertThrows(
      () => new CircuitBreaker({ [name]: value }),
      Error,
      `Invalid "${name}"`,
    );
  }
  assertThrows(() => new CircuitBreaker(5), TypeError, '"options"');
  await assertRejects(
    () => new CircuitBreaker().run(Promise.resolve()),
    TypeError,
    '"task"',
  );
});

Deno.test("withCircuitBreaker() uses the breaker given, or makes one", async () => {
  const shared = new CircuitBreaker({ failureThreshold: 1 });
  for (const breaker of [shared, { failureThreshold: 1 }]) {
    const reject = withCircuitBreaker(
      (...args) => Promise.reject(args),
      breaker,
    );
    assertEquals(await assertRejects(() => reject(1, 2)), [1, 2]);
    await assertRejects(() => reject(), CircuitOpenError);
  }
  assertEquals(shared.state, "open");
});
