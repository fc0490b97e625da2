// Tests that the locks, limiters and signals of sync/ have in common.

import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { CountingController, manualTask, outcomeOf } from "./outcome.ts";
import { fakeTime, flush } from "./time.ts";

/** The states of some outcomes, in a form that reads well in a failure. */
export function states(...outcomes) {
  return outcomes.map(({ state }) => state).join(" ");
}

/** Asserts that `promise` rejects with that very value. */
export async function assertRejectsWith(promise, reason) {
  assertStrictEquals(await assertRejects(() => promise), reason);
}

/**
 * Calls `fn` when `signal` aborts, before the library hears of it. Set it up
 * before the waits.
 */
export function beforeAbort(signal, fn) {
  signal.addEventListener("abort", fn, { once: true });
}

/**
 * Tests a call that waits. `make()` gives `wait(options)`, which blocks, and
 * `serve()`, after which at least the oldest call succeeds.
 */
export function testWait(name, make) {
  Deno.test(`${name} rejects for a signal that has aborted`, async () => {
    await assertRejectsWith(make().wait({ signal: AbortSignal.abort(0) }), 0);
  });

  Deno.test(`${name} cancels the waits of one signal and serves the next`, async () => {
    const { wait, serve } = make();
    const controller = new CountingController();
    const { signal } = controller;
    const gone = [wait({ signal }), wait({ signal })].map(outcomeOf);
    assertEquals(controller.listeners, 1);
    controller.abort("stop");
    const live = outcomeOf(wait());
    await flush();
    assertEquals(gone, Array(2).fill({ state: "rejected", value: "stop" }));
    assertEquals([live.state, controller.listeners], ["pending", 0]);
    serve();
    await flush();
    assertEquals(live.state, "fulfilled");
  });

  Deno.test(`${name} stays served if the abort comes in the same tick`, async () => {
    const { wait, serve } = make();
    const controller = new CountingController();
    const outcome = outcomeOf(wait({ signal: controller.signal }));
    serve();
    assertEquals(controller.listeners, 0);
    controller.abort();
    await flush();
    assertEquals(outcome.state, "fulfilled");
  });

  Deno.test(`${name} is not served while its abort is on its way`, async () => {
    const { wait, serve } = make();
    const controller = new AbortController();
    beforeAbort(controller.signal, () => serve());
    const waiting = wait({ signal: controller.signal });
    controller.abort("stop");
    await assertRejectsWith(waiting, "stop");
  });

  Deno.test(`${name} rejects bad options`, async () => {
    const { wait } = make();
    for (const options of [5, null, new AbortController().signal]) {
      await assertRejects(() => wait(options), TypeError, '"options"');
    }
    await assertRejects(() => wait({ signal: {} }), TypeError, '"signal"');
  });
}

/** Tests `run` on what `make()` gives, which lets in one task at a time. */
export function testRun(name, make) {
  Deno.test(`${name} passes results and errors on untouched`, async () => {
    const limiter = make();
    assertEquals(await limiter.run(() => ({ then: (ok) => ok(1) })), 1);
    for (const error of [undefined, 0, "no", Object.freeze(new Error())]) {
      const thrower = () => {
        throw error;
      };
      await Promise.all(
        [() => Promise.reject(error), thrower, () => Promise.reject(error)]
          .map((task) => assertRejectsWith(limiter.run(task), error)),
      );
    }
  });

  Deno.test(`${name} starts tasks in order, each in its caller's async context`, async () => {
    const limiter = make();
    const storage = new AsyncLocalStorage();
    const seen = [];
    const task = async () => {
      seen.push(storage.getStore());
      await flush();
    };
    await Promise.all(
      [1, 2, 3].map((n) => storage.run(n, () => limiter.run(task))),
    );
    assertEquals(seen, [1, 2, 3]);
  });

  Deno.test(`${name} starts nothing for a caller who aborts first`, async () => {
    const limiter = make();
    const { task, calls } = manualTask();
    const signal = AbortSignal.abort("early");
    await assertRejectsWith(limiter.run(task, { signal }), "early");
    const first = limiter.run(task);
    await assertRejectsWith(limiter.run(task, { signal }), "early");
    const controller = new CountingController();
    const waiting = [1, 2].map(() => limiter.run(task, controller));
    controller.abort("late");
    await Promise.all(waiting.map((call) => assertRejectsWith(call, "late")));
    calls[0].resolve();
    await first;
    assertEquals(await limiter.run(() => "free"), "free");
    assertEquals([calls.length, controller.listeners], [1, 0]);
  });

  Deno.test(`${name} never starts a task after its abort, however close to its turn`, async () => {
    for (let ticks = 0; ticks < 6; ticks++) {
      const limiter = make();
      const { task, calls } = manualTask();
      const controller = new AbortController();
      limiter.run(task);
      let late = false;
      const second = outcomeOf(limiter.run(() => {
        late = controller.signal.aborted;
      }, controller));
      const third = limiter.run(() => "third");
      calls[0].resolve();
      for (let i = 0; i < ticks; i++) await null;
      controller.abort();
      assertEquals(await third, "third");
      await flush();
      assertEquals([late, second.state === "pending"], [false, false]);
    }
  });

  Deno.test(`${name} keeps the slot of an aborted task until it settles`, async () => {
    using time = fakeTime();
    const limiter = make();
    const { task, calls } = manualTask();
    const controller = new AbortController();
    const first = limiter.run(task, controller);
    const second = outcomeOf(limiter.run(() => {}));
    controller.abort("stop");
    await assertRejectsWith(first, "stop");
    await time.tick(1000);
    assertEquals(calls[0].context.signal.reason, "stop");
    assertEquals(second.state, "pending");
    calls[0].reject(new Error("dropped"));
    await flush();
    assertEquals([second.state, time.timers], ["fulfilled", 0]);
  });

  Deno.test(`${name} lets go of the signal once the task has settled`, async () => {
    const controller = new CountingController();
    const signal = await make().run(({ signal }) => signal, controller);
    assertEquals(controller.listeners, 0);
    controller.abort();
    assertEquals(signal.aborted, false);
  });

  Deno.test(`${name} runs a chain of tasks that each add the next on a flat stack`, async () => {
    const limiter = make();
    let left = 20_000;
    await new Promise((resolve, reject) => {
      const step = () => {
        if (--left > 0) limiter.run(step).catch(reject);
        else resolve();
      };
      step();
    });
    assertEquals(left, 0);
  });

  Deno.test(`${name} rejects bad arguments`, async () => {
    const limiter = make();
    await assertRejects(
      () => limiter.run(Promise.resolve()),
      TypeError,
      '"task"',
    );
    await assertRejects(() => limiter.run(() => {}, 4), TypeError, '"options"');
    assertEquals(await limiter.run(() => "free"), "free");
  });
}

/** Tests what `make()` gives: a `Lock` that lets in one holder at a time. */
export function testLock(name, make) {
  testRun(`${name}.run()`, make);
  testWait(`${name}.acquire()`, () => {
    const lock = make();
    const permit = lock.tryAcquire();
    return {
      wait: (options) => lock.acquire(options),
      serve: () => permit.release(),
    };
  });

  Deno.test(`${name}.acquire() takes nothing with an aborted signal, even when free`, async () => {
    const lock = make();
    await assertRejectsWith(lock.acquire({ signal: AbortSignal.abort(0) }), 0);
    using _permit = lock.tryAcquire();
    assertEquals(typeof _permit.release, "function");
  });

  Deno.test(`${name} holds its limit and order over a double release and a newcomer`, async () => {
    const lock = make();
    const permit = await lock.acquire();
    const [second, third] = [lock.acquire(), lock.acquire()].map(outcomeOf);
    permit.release();
    permit[Symbol.dispose]();
    assertEquals(lock.tryAcquire(), undefined);
    const newcomer = outcomeOf(lock.acquire());
    await flush();
    assertEquals(states(second, third, newcomer), "fulfilled pending pending");
    second.value[Symbol.dispose]();
    await flush();
    assertEquals(states(third, newcomer), "fulfilled pending");
  });
}
