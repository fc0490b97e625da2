import { AsyncLocalStorage } from "node:async_hooks";
import {
  assert,
  assertEquals,
  assertFalse,
  assertRejects,
  assertThrows,
} from "@std/assert";
import {
  assertRefuses,
  assertRejectsWith,
  beforeAbort,
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { CancelledError } from "./cancelled_error.ts";
import { debounceAsync } from "./debounce_async.ts";

Deno.test("debounceAsync() serves a burst with the last arguments and this", async () => {
  using time = fakeTime();
  const f = debounceAsync(function (...args) {
    return [this, ...args];
  }, 0);
  const all = Promise.all([f.call("a", 1), f.call("b", 2)]);
  assert(f.pending);
  await time.tick();
  assertEquals(await all, [["b", 2], ["b", 2]]);
  assertFalse(f.pending);
});

Deno.test("debounceAsync() takes leading and maxWait", async () => {
  using time = fakeTime();
  const f = debounceAsync(() => time.now, 50, { leading: true, maxWait: 20 });
  const all = Promise.all([f(), f()]);
  await time.tick(100);
  assertEquals(await all, [0, 20]);
});

Deno.test("debounceAsync() never overlaps runs, also after an abort or a flush", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const f = debounceAsync(task, 10);
  const controller = new AbortController();
  outcomeOf(f.with(controller)(1));
  f.flush();
  controller.abort();
  const all = [f(2)];
  await time.tick(10);
  all.push(f(3));
  f.flush();
  await time.tick(100);
  assertEquals([calls.length, f.pending], [1, true]);
  calls[0].reject("failed");
  await flush();
  calls[1].resolve(calls[1].context);
  assertEquals([await Promise.all(all), time.timers], [[3, 3], 0]);
});

Deno.test("debounceAsync() starts a run that had to wait in its own async context", async () => {
  const storage = new AsyncLocalStorage();
  const f = debounceAsync(() => Promise.resolve(storage.getStore()), 1000);
  const results = ["a", "b"].map((store) =>
    storage.run(store, () => {
      const result = f();
      f.flush();
      return result;
    })
  );
  assertEquals(await Promise.all(results), ["a", "b"]);
});

Deno.test("debounceAsync() rejects cleared calls with CancelledError, and lets a run end", async () => {
  using time = fakeTime();
  const f = debounceAsync((n) => Promise.resolve(n), 10);
  f.clear();
  f.flush();
  const running = f(1);
  f.flush();
  const cleared = f(2);
  f.flush();
  f.clear();
  await assertRejects(() => cleared, CancelledError);
  assertEquals([await running, f.pending, time.timers], [1, false, 0]);
});

Deno.test("debounceAsync() drops a run whose callers have all left", async () => {
  using time = fakeTime();
  let runs = 0;
  const f = debounceAsync(() => runs++, 10);
  for (const first of [() => {}, f.flush]) {
    const controller = new AbortController();
    beforeAbort(controller.signal, first);
    const promise = f.with(controller)();
    controller.abort("gone");
    await assertRejectsWith(promise, "gone");
    assertEquals([runs, f.pending, time.timers], [0, false, 0]);
  }
});

Deno.test("debounceAsync() rejects every call once its own signal aborts", async () => {
  using time = fakeTime();
  const { task, calls } = manualTask();
  const controller = new CountingController();
  const f = debounceAsync(task, 10, {
    context: true,
    signal: controller.signal,
  });
  assertEquals(controller.listeners, 0);
  const all = [f()];
  f.flush();
  all.push(f());
  controller.abort("stop");
  await Promise.all([...all, f()].map((p) => assertRejectsWith(p, "stop")));
  assertEquals(calls.map(({ context }) => context.signal.reason), ["stop"]);
  assertEquals([controller.listeners, time.timers], [0, 0]);
});

Deno.test("debounceAsync() rejects only the call that combine fails on", async () => {
  using time = fakeTime();
  const controller = new AbortController();
  const f = debounceAsync((sum) => sum, 10, {
    combine([sum], [n]) {
      if (n === "throw") throw n;
      if (n === "abort") controller.abort(n);
      return n === "bare" ? sum : [sum + n];
    },
  });
  const all = Promise.all([f(1), f(2)]);
  await assertRejectsWith(f("throw"), "throw");
  await assertRejectsWith(f.with(controller)("abort"), "abort");
  await assertRejects(() => f("bare"), TypeError, '"combine"');
  await time.tick(10);
  assertEquals(await all, [3, 3]);
});

Deno.test("debounceAsync() does not repeat arguments that combine has flushed", async () => {
  using time = fakeTime();
  const f = debounceAsync((sum) => sum, 10, {
    combine([a], [b]) {
      f.flush();
      return [a + b];
    },
  });
  const all = Promise.all([f(1), f(2)]);
  await time.tick(10);
  assertEquals(await all, [1, 2]);
});

Deno.test("debounceAsync() refuses bad arguments", () => {
  assertThrows(() => debounceAsync(Promise.resolve(), 1), TypeError, '"fn"');
  assertRefuses((options) => debounceAsync(() => {}, 1, options), [
    ["combine", 1, TypeError],
    ["context", {}, TypeError],
  ]);
});

Deno.test("debounceAsync() without trailing gives a burst the outcome of its first call", async () => {
  using time = fakeTime();
  const f = debounceAsync((n) => n, 50, { leading: true, trailing: false });
  const results = [];
  for (const [n, gap] of [[1, 0], [2, 0], [3, 40], [4, 40], [5, 50]]) {
    await time.tick(gap);
    results.push(await f(n));
  }
  assertEquals(results, [1, 1, 1, 1, 5]);
  await time.tick(50);
  assertEquals(time.timers, 0);
});

Deno.test("debounceAsync() without trailing serves a call that follows an aborted run", async () => {
  using time = fakeTime();
  const f = debounceAsync((_, n) => Promise.resolve(n), 50, {
    leading: true,
    trailing: false,
    maxWait: 60,
    context: true,
  });
  const controller = new AbortController();
  const first = f.with(controller)(1);
  controller.abort("gone");
  await assertRejectsWith(first, "gone");
  await time.tick(30);
  const second = outcomeOf(f(2));
  await time.tick(50);
  assertEquals(second, { state: "fulfilled", value: 2 });
});
