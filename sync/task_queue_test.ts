import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { spy } from "@std/testing/mock";
import { CancelledError } from "../async/cancelled_error.ts";
import { DeadlineError } from "../async/deadline.ts";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { TaskQueue } from "./task_queue.ts";

/** A queue of one, whose `run` and `enqueue` log each start and await `calls`. */
function rig(options) {
  const errors = [];
  const onError = (error) => errors.push(error);
  const queue = new TaskQueue({ concurrency: 1, onError, ...options });
  const { task, calls } = manualTask();
  const started = [];
  const times = [];
  const [run, enqueue] = ["run", "enqueue"].map((method) => (name, options) =>
    outcomeOf(queue[method]((context) => {
      started.push(name);
      times.push(performance.now());
      return task(context);
    }, options))
  );
  /** Ends the tasks one by one, until none is left that can start. */
  const drain = async () => {
    await flush();
    for (const call of calls) {
      call.resolve();
      await flush();
    }
  };
  const load = () => [queue.running, queue.waiting];
  return { queue, run, enqueue, calls, started, times, errors, drain, load };
}

const EACH_SECOND = {
  concurrency: Infinity,
  rateLimit: { limit: 1, interval: 1000 },
};

Deno.test("TaskQueue has no limit by default, and starts a task at once", () => {
  const { queue, run, started, load } = rig({ concurrency: undefined });
  for (const n of [1, 2, 3]) run(n);
  assertEquals([started, load()], [[1, 2, 3], [3, 0]]);
  assertEquals([queue.concurrency, queue.isPaused], [Infinity, false]);
});

Deno.test("TaskQueue serves higher priorities first, and equals in order", async () => {
  const { run, started, drain } = rig();
  const priorities = [-5, undefined, 1, -Infinity, 0, 1, Infinity, 0.5, -0];
  priorities.forEach((priority, n) => run(n, { priority }));
  await drain();
  assertEquals(started, [0, 6, 2, 5, 7, 1, 4, 8, 3]);
});

Deno.test("TaskQueue lets no newcomer overtake a task that has just got its slot", async () => {
  const { queue, run, started } = rig({ concurrency: 2, paused: true });
  run("old");
  queue.resume();
  run("new");
  await flush();
  assertEquals(started, ["old", "new"]);
});

Deno.test("TaskQueue runs a million synchronous tasks on a flat stack", async () => {
  const queue = new TaskQueue({ concurrency: 1, paused: true });
  let count = 0;
  const task = () => count++;
  for (let i = 0; i < 1e6; i++) queue.run(task);
  await queue.close();
  assertEquals(count, 1e6);
});

Deno.test("TaskQueue keeps one listener for 10,000 tasks, and none after the abort", async () => {
  const queue = new TaskQueue({ concurrency: 1, paused: true });
  const controller = new CountingController();
  const runs = Array.from({ length: 10_000 }, (_, n) =>
    queue.run(() => {
      if (n < 5000) return;
      assertEquals(controller.listeners, 1);
      controller.abort("stop");
    }, controller));
  queue.resume();
  const results = await Promise.allSettled(runs);
  assertEquals(results.filter(({ reason }) => reason === "stop").length, 5000);
  assertEquals([controller.listeners, queue.running, queue.waiting], [0, 0, 0]);
});

Deno.test("TaskQueue holds its limit over a pause, and when it is lowered or raised", async () => {
  const { queue, run, calls, load } = rig({ concurrency: 2 });
  for (let n = 0; n < 6; n++) run(n);
  queue.pause();
  queue.resume();
  assertEquals(load(), [2, 4]);
  queue.concurrency = 1;
  calls[0].resolve();
  await flush();
  assertEquals(load(), [1, 4]);
  queue.pause();
  calls[1].resolve();
  queue.concurrency = 2;
  await flush();
  assertEquals([load(), queue.isPaused], [[0, 4], true]);
  queue.resume();
  queue.concurrency = 3;
  await flush();
  assertEquals([load(), calls.length], [[3, 1], 5]);
});

Deno.test("TaskQueue times a task from its start, and keeps its slot until it settles", async () => {
  using time = fakeTime();
  const { queue, run, calls, load } = rig({ timeout: 10 });
  const runs = [run(1), run(2, { timeout: 30 }), run(3, { timeout: Infinity })];
  const idle = outcomeOf(queue.idle());
  await time.tick(10);
  assertInstanceOf(runs[0].value, DeadlineError);
  assertEquals(
    runs[0].value.message,
    "The task took over 10 ms (1 running, 2 waiting)",
  );
  assertStrictEquals(calls[0].context.signal.reason, runs[0].value);
  await time.tick(50);
  assertEquals(load(), [1, 2]);
  calls[0].resolve();
  await time.tick(29);
  assertEquals(states(...runs), "rejected pending pending");
  calls[1].resolve();
  await time.tick(0);
  assertEquals([states(...runs, idle), time.timers], [
    "rejected fulfilled pending pending",
    0,
  ]);
});

Deno.test("TaskQueue.run() rejects past maxWaiting, whatever the priority", async () => {
  const { queue, run, started, drain, load } = rig({ maxWaiting: 1 });
  run(1);
  run(2);
  const refused = run(3, { priority: 1, id: "x" });
  assertEquals([load(), queue.get("x")], [[1, 1], undefined]);
  await drain();
  assertInstanceOf(refused.value, QueueFullError);
  assertEquals(started, [1, 2]);
});

Deno.test("TaskQueue.enqueue() waits for room, in order, and no run() overtakes it", async () => {
  const { run, enqueue, calls, started, drain, load } = rig({ maxWaiting: 1 });
  const offers = [
    enqueue(1),
    enqueue(2),
    enqueue(3),
    enqueue(4, { priority: 9 }),
  ];
  await flush();
  assertEquals([states(...offers), load()], [
    "fulfilled fulfilled pending pending",
    [1, 1],
  ]);
  calls[0].resolve();
  await flush();
  const refused = run(5);
  assertEquals(states(...offers), "fulfilled fulfilled fulfilled pending");
  await drain();
  assertInstanceOf(refused.value, QueueFullError);
  assertEquals(started, [1, 2, 3, 4]);
});

Deno.test("TaskQueue.enqueue() hands a task straight to a slot when none may wait", async () => {
  const { enqueue, calls, started, load } = rig({ maxWaiting: 0 });
  const offers = [enqueue(1), enqueue(2), enqueue(3)];
  calls[0].resolve();
  await flush();
  assertEquals([states(...offers), started, load()], [
    "fulfilled fulfilled pending",
    [1, 2],
    [1, 0],
  ]);
});

Deno.test("TaskQueue.enqueue() rejects if cancelled before it is accepted, and is silent after", async () => {
  const { enqueue, started, errors, drain } = rig({ maxWaiting: 1 });
  const controller = new CountingController();
  const offers = [1, 2, 3, 4].map((n) => enqueue(n, controller));
  offers.push(enqueue(5));
  controller.abort("stop");
  offers.push(enqueue(6, controller));
  await drain();
  assertEquals(offers.map(({ value }) => value), [
    undefined,
    undefined,
    "stop",
    "stop",
    undefined,
    "stop",
  ]);
  assertEquals([started, errors, controller.listeners], [[1, 5], [], 0]);
});

Deno.test("TaskQueue.enqueue() gives failures and timeouts to onError, and no cancellation", async () => {
  using time = fakeTime();
  const { queue, enqueue, calls, errors } = rig({ concurrency: 4 });
  const own = new CancelledError();
  enqueue(0);
  enqueue(1, { timeout: 5 });
  enqueue(2, { id: 2 });
  enqueue(3);
  enqueue(4);
  queue.clear();
  queue.remove(2);
  calls[0].reject(own);
  await time.tick(5);
  queue.cancel("enough");
  calls[3].reject("late");
  await flush();
  assertEquals(errors.map(({ name }) => name), ["AbortError", "TimeoutError"]);
  assertStrictEquals(errors[0], own);
});

Deno.test("TaskQueue.enqueue() leaves a rejection unhandled without onError, or if that throws", async () => {
  const thrower = (error) => Promise.reject(`${error} again`);
  for (
    const [onError, reason] of [[undefined, "broken"], [
      thrower,
      "broken again",
    ]]
  ) {
    // Runtimes end the test on an unhandled rejection, so catch hold of the promise.
    const watched = spy(Promise.prototype, "catch");
    const accepted = new TaskQueue({ onError }).enqueue(() =>
      Promise.reject("broken")
    );
    watched.restore();
    await assertRejectsWith(watched.calls[0].returned, reason);
    await accepted;
  }
});

Deno.test("TaskQueue.get() gives the promise of a task until it ends, and guards its id", async () => {
  const queue = new TaskQueue({ concurrency: 1 });
  let inner;
  const first = queue.run(() => Promise.resolve(void (inner = queue.get(0))), {
    id: 0,
  });
  const second = queue.run(() => "second", { id: "0" });
  assertStrictEquals(inner, first);
  assertStrictEquals(queue.get("0"), second);
  await Promise.all([
    assertRejects(
      () => queue.run(() => {}, { id: 0 }),
      RangeError,
      "not in use, received 0",
    ),
    assertRejects(
      () => queue.enqueue(() => {}, { id: "0" }),
      RangeError,
      '"id"',
    ),
  ]);
  await second;
  assertEquals([queue.get(0), queue.get("0"), queue.get(undefined)], [
    undefined,
    undefined,
    undefined,
  ]);
  assertEquals(await queue.run(() => "again", { id: 0 }), "again");
});

Deno.test("TaskQueue.remove() cancels a task at any stage", async () => {
  const { queue, run, enqueue, calls, started, drain, load } = rig({
    maxWaiting: 1,
  });
  const outcomes = [
    run(1, { id: 1 }),
    run(2, { id: 2 }),
    enqueue(3, { id: 3 }),
  ];
  assertEquals([3, 2, 1, 2, 4].map((id) => queue.remove(id)), [
    true,
    true,
    true,
    false,
    false,
  ]);
  await flush();
  for (const { value } of outcomes) assertInstanceOf(value, CancelledError);
  assertStrictEquals(calls[0].context.signal.reason, outcomes[0].value);
  assertEquals(load(), [1, 0]);
  await assertRejects(() => queue.run(() => {}, { id: 1 }), RangeError);
  await drain();
  assertEquals([started, load(), queue.get(1)], [[1], [0, 0], undefined]);
});

Deno.test("TaskQueue.remove() frees the id of a task that has its slot but has not started", async () => {
  const { queue, run, started } = rig({ paused: true });
  const old = run("old", { id: 1 });
  queue.resume();
  queue.remove(1);
  run("new", { id: 1 });
  await flush();
  assertEquals([old.state, started], ["rejected", ["new"]]);
  assertInstanceOf(queue.get(1), Promise);
});

Deno.test("TaskQueue.clear() rejects waiting tasks and producers, and spares running ones", async () => {
  const { queue, run, enqueue, drain, load } = rig({ maxWaiting: 2 });
  const [running, ...cleared] = [
    run(1),
    run(2),
    run(3, { priority: 1 }),
    enqueue(4),
  ];
  queue.clear();
  assertEquals(load(), [1, 0]);
  await drain();
  for (const { value } of cleared) assertInstanceOf(value, CancelledError);
  assertEquals(running.state, "fulfilled");
});

Deno.test("TaskQueue.cancel() cancels every task, but none that is added in answer to it", async () => {
  for (const reason of [undefined, 0]) {
    const { queue, run, calls, started, drain } = rig({ concurrency: 2 });
    const runs = [run(1), run(2), run(3)];
    calls[0].context.signal.addEventListener("abort", () => run("after"));
    queue.cancel(reason);
    await drain();
    assertEquals([states(...runs), started], ["rejected rejected rejected", [
      1,
      2,
      "after",
    ]]);
    const given = calls[1].context.signal.reason;
    assert(
      reason === undefined ? given instanceof CancelledError : given === 0,
    );
    for (const { value } of runs) assertStrictEquals(value, given);
  }
});

Deno.test("TaskQueue.idle() resolves after the outcomes, and after what they add", async () => {
  for (const paused of [false, true]) {
    const log = [];
    const onError = (error) =>
      queue.enqueue(() => flush().then(() => log.push(error)));
    const queue = new TaskQueue({ paused, onError });
    queue.enqueue(() => {
      throw "retried";
    });
    const idle = queue.idle();
    queue.resume();
    await idle;
    assertEquals(log, ["retried"]);
  }
});

Deno.test("TaskQueue.idle() waits for a paused task, and can be cancelled alone", async () => {
  const { queue, run, load } = rig({ paused: true });
  await assertRejectsWith(queue.idle({ signal: AbortSignal.abort(0) }), 0);
  await assertRejects(() => queue.idle(5), TypeError, '"options"');
  run(1);
  const controller = new CountingController();
  const waits = [queue.idle(controller), queue.idle()].map(outcomeOf);
  controller.abort();
  await flush();
  assertEquals([states(...waits), load(), controller.listeners], [
    "rejected pending",
    [0, 1],
    0,
  ]);
  queue.clear();
  await flush();
  assertEquals(waits[1].state, "fulfilled");
});

Deno.test("TaskQueue.close() refuses more, resumes for good, and lets producers in", async () => {
  const { queue, run, enqueue, started, drain } = rig({
    paused: true,
    maxWaiting: 1,
  });
  const controller = new CountingController();
  const outcomes = [
    run(1),
    enqueue(2),
    outcomeOf(queue.close(controller)),
    outcomeOf(queue.close()),
  ];
  queue.pause();
  await assertRejects(() => queue.run(() => {}), CancelledError, "closed");
  await assertRejects(() => queue.enqueue(() => {}), CancelledError, "closed");
  assertEquals([outcomes[2].state, queue.isPaused], ["pending", false]);
  await drain();
  assertEquals(states(...outcomes), "fulfilled fulfilled fulfilled fulfilled");
  assertEquals([started, controller.listeners], [[1, 2], 0]);
});

Deno.test("TaskQueue.close() cancels what is left when its signal aborts, or has", async () => {
  for (const early of [true, false]) {
    const { queue, run, started } = rig({ paused: true });
    const controller = new AbortController();
    const runs = [run(1), run(2)];
    if (early) controller.abort("stop");
    const closing = outcomeOf(queue.close(controller));
    await flush();
    controller.abort("stop");
    await flush();
    assertEquals(
      [...runs, closing],
      Array(3).fill({ state: "rejected", value: "stop" }),
    );
    assertEquals(started, early ? [] : [1]);
  }
});

Deno.test("TaskQueue.close() rejects for an abort in the same tick, even when idle", async () => {
  const controller = new AbortController();
  const closing = new TaskQueue().close(controller);
  controller.abort("stop");
  await assertRejectsWith(closing, "stop");
});

Deno.test("TaskQueue closes at the end of an await using block", async () => {
  let done = false;
  {
    await using queue = new TaskQueue({ paused: true });
    queue.enqueue(() => flush().then(() => done = true));
  }
  assert(done);
});

Deno.test("TaskQueue picks by priority after the wait for the rate", async () => {
  using time = fakeTime();
  const { run, started, times, load } = rig(EACH_SECOND);
  run("first");
  run("routine");
  await time.tick(999);
  run("urgent", { priority: 1 });
  assertEquals(load(), [1, 2]);
  await time.tick(5000);
  assertEquals([started, times, time.timers], [["first", "urgent", "routine"], [
    0,
    1000,
    2000,
  ], 0]);
});

Deno.test("TaskQueue spends no rate on cancelled tasks, even one that had its turn", async () => {
  using time = fakeTime();
  const { queue, run, times } = rig({ ...EACH_SECOND, paused: true });
  run("granted", { id: 1 });
  run("first");
  const controller = new AbortController();
  for (let n = 0; n < 10; n++) run(n, controller);
  run("live");
  queue.resume();
  queue.remove(1);
  await time.tick(500);
  controller.abort();
  await time.tick(5000);
  assertEquals(times, [0, 1000]);
});

Deno.test("TaskQueue stores up no rate while it has no slot, or the loop stalls", async () => {
  using time = fakeTime();
  const { queue, run, times } = rig({ ...EACH_SECOND, concurrency: 1 });
  for (let n = 0; n < 4; n++) run(n);
  assertEquals(time.timers, 0);
  await time.tick(2500);
  queue.concurrency = 9;
  await flush();
  time.stall(3000);
  await time.tick(5000);
  assertEquals(times, [0, 2500, 5500, 6500]);
});

Deno.test("TaskQueue leaves the limiter's line when it is paused or emptied", async () => {
  using time = fakeTime();
  const rateLimit = new RateLimiter(EACH_SECOND.rateLimit);
  const { queue, run } = rig({ concurrency: 9, rateLimit });
  run(1);
  run(2);
  run(3);
  const counts = [];
  for (const act of ["resume", "pause", "resume", "clear"]) {
    queue[act]();
    counts.push([rateLimit.waiting, time.timers]);
  }
  assertEquals(counts, [[1, 1], [0, 0], [1, 1], [0, 0]]);
  await time.tick(1000);
  assertEquals(rateLimit.tryAcquire(), true);
});

Deno.test("TaskQueue takes turns on a shared limiter, whose maxWaiting does not bind it", async () => {
  using time = fakeTime();
  const rateLimit = new RateLimiter({ limit: 1, interval: 10, maxWaiting: 0 });
  const rigs = [1, 2].map(() => rig({ concurrency: 9, rateLimit }));
  for (const { run } of rigs) [1, 2, 3].forEach((n) => run(n));
  await time.tick(100);
  assertEquals(rigs.map(({ times }) => times), [[0, 10, 30], [20, 40, 50]]);
});

Deno.test("TaskQueue holds back the next task when one pauses the rate", async () => {
  using time = fakeTime();
  const rateLimit = new RateLimiter({ limit: 9, interval: 10 });
  const { queue, run, times } = rig({
    concurrency: 9,
    rateLimit,
    paused: true,
  });
  queue.run(() => rateLimit.pauseFor(100));
  run(2);
  queue.resume();
  await time.tick(200);
  assertEquals(times, [100]);
});

Deno.test("TaskQueue counts a task that waits for the rate against maxWaiting", async () => {
  for (const maxWaiting of [0, 1]) {
    using time = fakeTime();
    const { run, enqueue, times } = rig({ ...EACH_SECOND, maxWaiting });
    const outcomes = [run(1), run(2), enqueue(3), enqueue(4)];
    await time.tick(1000);
    const second = maxWaiting ? "pending" : "rejected";
    assertEquals(states(...outcomes), `pending ${second} fulfilled pending`);
    await time.tick(5000);
    assertEquals(times, [0, 1000, 2000, 3000].slice(0, 3 + maxWaiting));
  }
});

Deno.test("TaskQueue gives the room that the rate makes to a producer, not a newcomer", async () => {
  using _time = fakeTime();
  const rateLimit = new RateLimiter({ limit: 2, interval: 1000 });
  const { queue, run, enqueue } = rig({ rateLimit, maxWaiting: 1 });
  const ahead = new AbortController();
  rateLimit.tryAcquire();
  outcomeOf(rateLimit.acquire({ weight: 2, signal: ahead.signal }));
  const outcomes = [enqueue(1), enqueue(2)];
  ahead.abort();
  outcomes.push(run(3));
  await flush();
  assertEquals([states(...outcomes), queue.waiting], [
    "fulfilled fulfilled rejected",
    1,
  ]);
});

Deno.test("TaskQueue refuses bad arguments", async () => {
  assertThrows(() => new TaskQueue(4), TypeError, '"options"');
  for (
    const [name, bad, kind] of [
      ["concurrency", 0, RangeError],
      ["concurrency", "4", TypeError],
      ["paused", 1, TypeError],
      ["maxWaiting", -1, RangeError],
      ["timeout", NaN, RangeError],
      ["onError", 1, TypeError],
      ["rateLimit", 5, TypeError],
      ["rateLimit", new TaskQueue(), TypeError],
    ]
  ) {
    assertThrows(() => new TaskQueue({ [name]: bad }), kind, `"${name}"`);
  }
  const rateLimit = { limit: 1, interval: 1, maxWaiting: 1 };
  assertThrows(
    () => new TaskQueue({ rateLimit }),
    TypeError,
    '"rateLimit.maxWaiting"',
  );
  const queue = new TaskQueue();
  assertThrows(() => queue.concurrency = NaN, RangeError, '"concurrency"');
  await assertRejects(
    () => queue.run(() => {}, { priority: NaN }),
    RangeError,
    '"priority"',
  );
  await assertRejects(
    () => queue.run(() => {}, { priority: "1" }),
    TypeError,
    '"priority"',
  );
  await assertRejects(
    () => queue.enqueue(() => {}, { timeout: -1 }),
    RangeError,
    '"timeout"',
  );
  await assertRejects(() => queue.close(5), TypeError, '"options"');
  assertEquals(await queue.run(() => "open"), "open");
});
