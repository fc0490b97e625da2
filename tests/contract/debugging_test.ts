// What a user sees in a stack trace and in `console.log`.

import process from "node:process";
import { inspect } from "node:util";
import {
  assert,
  assertEquals,
  assertMatch,
  assertStrictEquals,
  assertStringIncludes,
} from "@std/assert";
import * as lib from "../../mod.ts";
import { never, raise } from "../support/sources.ts";

const slowFailure = () => lib.delay(1).then(() => raise(new Error("Down")));
const twice = { maxAttempts: 2, minTimeout: 1 };

/** Calls that fail, in a later turn, with an error of our making. */
const FAILURES = {
  deadline: () => lib.deadline(never, 1),
  "deadline with a message": () => lib.deadline(never, 1, { reason: "Slow" }),
  withDeadline: () => lib.withDeadline(never, 1)(),
  waitFor: () => lib.waitFor(never, 1),
  retry: () => lib.retry(slowFailure, twice),
  "retry with a signal": () =>
    lib.retry(slowFailure, { ...twice, signal: new AbortController().signal }),
  "retry attemptTimeout": () =>
    lib.retry(never, { ...twice, attemptTimeout: 1, unwrap: true }),
  withRetry: () => lib.withRetry(slowFailure, twice)(),
  hedge: () => lib.hedge(slowFailure, { after: 1 }),
  any: () => lib.any([slowFailure]),
  poll: () => lib.poll(() => 0, Boolean, { interval: 1, maxAttempts: 2 }),
  pooledMap: () => lib.pooledMap(1, [1], slowFailure).next(),
  "Policy retry": () => new lib.Policy({ retry: twice }).run(slowFailure),
  "Policy timeout": () => new lib.Policy({ timeout: 1 }).run(never),
  "TaskQueue timeout, after a wait"() {
    const queue = new lib.TaskQueue({ concurrency: 1 });
    queue.run(() => lib.delay(1));
    return queue.run(never, { timeout: 1 });
  },
  createFetch: () =>
    lib.createFetch({ fetch: never, timeout: 1, retry: false })(
      "http://api.test/",
    ),
};

Deno.test("an error of our making names the function that awaited the call", async () => {
  for (const [name, fail] of Object.entries(FAILURES)) {
    const loadInvoices = async () => void await fail();
    const error = await loadInvoices().catch((error) => error);
    assertStringIncludes(error.stack, `${error.name}: ${error.message}`, name);
    // Bun follows no promise but that of an async function.
    if (process.versions.bun) continue;
    assertStringIncludes(error.stack, "loadInvoices", name);
  }
});

Deno.test("an error of the user's keeps its stack", async () => {
  const reason = new lib.DeadlineError();
  const { stack } = reason;
  const calls = [
    lib.deadline(never, 1, { reason }),
    lib.retry(() => raise(reason), { ...twice, unwrap: true }),
    new lib.Policy().run(() => raise(reason)),
  ].map((call) => call.catch((error) => error));
  for (const error of await Promise.all(calls)) {
    assertStrictEquals(error, reason);
  }
  assertEquals(reason.stack, stack);
});

/** What `console.log` uses, which only on Node is that of "node:util". */
const logged = (value) =>
  (globalThis.Deno?.inspect ?? globalThis.Bun?.inspect ?? inspect)(value);

Deno.test("a DeadlineError prints its message and its stack", () => {
  assertMatch(logged(new lib.DeadlineError("Slow")), /Slow[^]*debugging_test/);
});

const print = (value) => inspect(value).replace(/\s+/g, " ");

Deno.test("a context prints its signal as it is, before it has been read", async () => {
  const controller = new AbortController();
  let context;
  const call = lib.retry((given) => (context = given, never()), controller);
  controller.abort();
  await call.catch(() => {});
  const text = logged(context);
  assertMatch(text, /signal: AbortSignal \{[^]*aborted: true[^]*attempt: 1/);
});

Deno.test("an object prints its state", async () => {
  const semaphore = new lib.Semaphore(3);
  semaphore.tryAcquire({ weight: 2 });
  semaphore.acquire({ weight: 2 });
  const queue = new lib.TaskQueue({ concurrency: 1 });
  for (const task of [never, never, never]) queue.run(task);
  const lock = new lib.RwLock();
  lock.write.tryAcquire();
  const lazy = new lib.Lazy(() => 7);
  await lazy.get();
  assertEquals(
    [
      semaphore,
      queue,
      lock,
      lazy,
      new lib.RwLock(),
      new lib.Mutex(),
      new lib.KeyedSemaphore(2),
      new lib.RateLimiter({ limit: 5, interval: 10 }),
      new lib.Channel({ capacity: 2 }),
      new lib.Gate(),
      new lib.Barrier(2),
      new lib.WaitGroup(),
      new lib.Watch("on"),
      new lib.Watch(),
      new lib.CircuitBreaker(),
    ].map((object) => print(object).replace(/\[.*limit: 5.*\]/, "[5]")),
    [
      "Semaphore { max: 3, held: 2, waiting: 1 }",
      "TaskQueue { concurrency: 1, running: 1, waiting: 2, isPaused: false }",
      "RwLock { readers: 0, writing: true, waiting: 0 }",
      "Lazy { initialized: true, value: 7 }",
      "RwLock { readers: 0, writing: false, waiting: 0 }",
      "Mutex { locked: false, waiting: 0 }",
      "KeyedSemaphore { max: 2, size: 0 }",
      "RateLimiter { rates: [5], waiting: 0, pausedFor: 0 }",
      "Channel { size: 0, capacity: 2, closed: false }",
      "Gate { isOpen: false, waiting: 0 }",
      "Barrier { parties: 2, waiting: 0 }",
      "WaitGroup { count: 0 }",
      "Watch { value: 'on', closed: false }",
      "Watch { closed: false }",
      "CircuitBreaker { state: 'closed' }",
    ],
  );
  assertMatch(print(new lib.Policy()), /^Policy \{ running: 0, waiting: 0/);
});

Deno.test("every object with private fields has a tag, which keeps Vue from proxying it", () => {
  for (const [name, value] of Object.entries(lib)) {
    if (!/^class\b[^]*#\w/.test(String(value))) continue;
    assertEquals(value.prototype[Symbol.toStringTag], name);
  }
  for (const object of [new lib.Mutex().tryAcquire(), lib.take([], 1)]) {
    assert(object[Symbol.toStringTag]);
  }
});
