import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { Mutex } from "../mod.ts";
import {
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { never } from "../tests/support/sources.ts";
import { fakeTime } from "../tests/support/time.ts";
import { deadline, DeadlineError, withDeadline } from "./deadline.ts";

Deno.test("deadline() settles as its work does, and leaves nothing", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  assertEquals(await deadline(Promise.resolve(1), 10, controller), 1);
  assertEquals(await deadline({ then: (ok) => ok(2) }, 10), 2);
  assertEquals(
    await assertRejects(() =>
      deadline(() => Promise.reject(0), 10, controller)
    ),
    0,
  );
  assertEquals([time.timers, controller.listeners], [0, 0]);
});

Deno.test("deadline() rejects on time, and aborts the task with the same error", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const outcome = outcomeOf(deadline(task, 50));
  await time.tick(49);
  assertEquals(outcome.state, "pending");
  await time.tick(1);
  assertInstanceOf(outcome.value, DeadlineError);
  assertStringIncludes(outcome.value.message, "50 ms");
  assertStrictEquals(calls[0].context.signal.reason, outcome.value);
});

Deno.test("deadline() takes a message, an error or a function as its reason", async () => {
  using time = fakeTime();
  const own = new Error("own");
  const raise = () => {
    throw own;
  };
  const [message, made, ...errors] = [
    "Too slow",
    () => "Made",
    own,
    () => own,
    raise,
  ]
    .map((reason) => outcomeOf(deadline(never, 5, { reason })));
  await time.tick(5);
  assertInstanceOf(message.value, DeadlineError);
  assertEquals([message.value.message, made.value.message], [
    "Too slow",
    "Made",
  ]);
  for (const { value } of errors) assertStrictEquals(value, own);
});

Deno.test("deadline() with precise waits again when its timer is early", async () => {
  using time = fakeTime();
  const [plain, precise] = [false, true].map((precise) =>
    outcomeOf(deadline(never, 100, { precise }))
  );
  const { now } = performance;
  Object.defineProperty(performance, "now", { value: () => now() - 1 });
  await time.tick(100);
  assertEquals([plain.state, precise.state], ["rejected", "pending"]);
  await time.tick(1);
  assertEquals(precise.state, "rejected");
});

Deno.test("deadline() does not fire early at 2³¹ ms, and sets no timer for Infinity", async () => {
  using time = fakeTime();
  const [long, endless] = [2 ** 31, Infinity].map((ms) =>
    outcomeOf(deadline(never, ms))
  );
  await time.tick(2 ** 31 - 1);
  assertEquals(long.state, "pending");
  await time.tick(1);
  assertEquals([long.state, endless.state, time.timers], [
    "rejected",
    "pending",
    0,
  ]);
});

Deno.test("deadline() releases a permit that comes too late", async () => {
  using time = fakeTime();
  const mutex = new Mutex();
  const held = mutex.tryAcquire();
  const outcome = outcomeOf(deadline(mutex.acquire(), 5));
  await time.tick(5);
  held.release();
  await time.tick();
  assertEquals([outcome.state, mutex.locked], ["rejected", false]);
});

Deno.test("deadline() refuses bad arguments, and handles the promise all the same", async () => {
  await assertRejects(() => deadline(4, 5), TypeError, '"work"');
  await assertRejects(
    () => deadline(Promise.reject("dropped"), NaN),
    RangeError,
    '"ms"',
  );
  await assertRejects(() => deadline(never, -1), RangeError, '"ms"');
  await assertRejects(
    () => deadline(never, 5, { reason: 4 }),
    TypeError,
    '"reason"',
  );
  await assertRejects(
    () => deadline(never, 5, { precise: "yes" }),
    TypeError,
    '"precise"',
  );
});

Deno.test("withDeadline() gives each call its own deadline, arguments and this", async () => {
  using time = fakeTime();
  const object = {
    run: withDeadline(function (...args) {
      return args.length ? [this, ...args] : never();
    }, 10),
  };
  await time.tick(100);
  assertEquals(await object.run(1, 2), [object, 1, 2]);
  const outcome = outcomeOf(object.run());
  await time.tick(10);
  assertInstanceOf(outcome.value, DeadlineError);
  assertThrows(() => withDeadline(never, NaN), RangeError, '"ms"');
  assertThrows(() => withDeadline(never, 1, 1), TypeError, '"options"');
  assertThrows(() => withDeadline(null, 1), TypeError, '"fn"');
});

Deno.test("DeadlineError is a TimeoutError with a stack", () => {
  const error = new DeadlineError();
  assertInstanceOf(error, DOMException);
  assertEquals([error.name, error.message], [
    "TimeoutError",
    "The deadline has passed",
  ]);
  assertStringIncludes(error.stack, "deadline");
});
