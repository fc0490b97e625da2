import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { manualTask, outcomeOf } from "../tests/support/outcome.ts";
import { never } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import {
  CircuitBreaker,
  CircuitOpenError,
  withCircuitBreaker,
} from "./circuit_breaker.ts";
import { DeadlineError } from "./deadline.ts";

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

Deno.test("CircuitBreaker writes off an old probe, which then counts neither way", async () => {
  using time = fakeTime();
  const breaker = await halfOpen(time, { successThreshold: 1 });
  const { task, calls } = manualTask();
  outcomeOf(breaker.run(task));
  await time.tick(100);
  outcomeOf(breaker.run(task));
  calls[0].resolve();
  await time.tick();
  await refusal(breaker);
  await time.tick(101);
  calls[1].reject("late");
  await time.tick();
  assertEquals(breaker.state, "half-open");
  await breaker.run(() => {});
  assertEquals(breaker.state, "closed");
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
  const breaker = new CircuitBreaker({
    failureThreshold: 1,
    isFailure: () => false,
  });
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
