// The rules for every kind of lock and limiter.

import { AsyncLocalStorage } from "node:async_hooks";
import {
  assertEquals,
  assertLessOrEqual,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { delay } from "../../mod.ts";
import {
  assertRejectsWith,
  manualTask,
  ODD_ERRORS,
  states,
} from "../support/outcome.ts";
import { count, foreign, raise } from "../support/sources.ts";
import { flush } from "../support/time.ts";
import { mapRows, microtasks, rule, stackDepth, where } from "./audit.ts";
import { LIMITERS, LOCKS } from "./table.ts";

const CANCELLABLE = where(LIMITERS, ({ plain }) => !plain);
const SLOTS = where(LIMITERS, ({ paced }) => !paced);

/** The limiters, and each lock once more by way of its permits. */
const EVERY_KIND = {
  ...LIMITERS,
  ...mapRows(LOCKS, (makeLock) => ({
    make() {
      const lock = makeLock();
      return {
        async run(task, options) {
          using _permit = await lock.acquire(options);
          return await task();
        },
      };
    },
  }), ".acquire"),
};

rule(
  "waiters are served in order, and one who comes straight back goes last",
  EVERY_KIND,
  async ({ make }, { time, follow }) => {
    const limiter = make();
    const starts = [];
    const work = async (name) => {
      const task = () => (starts.push(name + time.now), delay(10));
      for (let i = 0; i < 3; i++) await limiter.run(task);
    };
    [..."abc"].map(work).forEach(follow);
    await time.tick(90);
    assertEquals(starts.join(" "), "a0 b10 c20 a30 b40 c50 a60 b70 c80");
  },
);

rule(
  "a newcomer never overtakes, however close to a hand-over it comes",
  EVERY_KIND,
  async ({ make }, { time, follow }) => {
    for (let ticks = 0; ticks < 10; ticks++) {
      const limiter = make();
      const starts = [];
      const run = (name, task) =>
        follow(limiter.run(() => (starts.push(name), task?.())));
      const turn = delay(10);
      run("holder", () => turn);
      run("waiter");
      turn.then(() => microtasks(ticks)).then(() => run("newcomer"));
      await time.tick(20);
      assertEquals(starts, ["holder", "waiter", "newcomer"]);
    }
  },
);

rule(
  "a queued task runs in the async context of its own caller",
  EVERY_KIND,
  async ({ make }, { time, follow }) => {
    const limiter = make();
    const storage = new AsyncLocalStorage();
    const seen = [];
    const task = () => (seen.push(storage.getStore()), delay(10));
    for (const n of [1, 2, 3]) follow(storage.run(n, () => limiter.run(task)));
    await time.tick(30);
    assertEquals(seen, [1, 2, 3]);
  },
);

rule(
  "a queued task's result or error comes out untouched, and frees its place",
  LIMITERS,
  async ({ make }, { time, follow }) => {
    const limiter = make();
    const failed = ODD_ERRORS.map((error) =>
      [() => Promise.reject(error), () => raise(error)]
        .map((task) => follow(limiter.run(task)))
    );
    const last = follow(limiter.run(() => foreign(1)));
    await time.tick(120);
    failed.forEach((outcomes, i) => {
      assertEquals(states(...outcomes), "rejected rejected");
      for (const { value } of outcomes) {
        assertStrictEquals(value, ODD_ERRORS[i]);
      }
    });
    assertEquals(last, { state: "fulfilled", value: 1 });
  },
);

rule(
  "a call that is cancelled or refused costs no slot and no rate",
  CANCELLABLE,
  async ({ make }, { time, controller, follow }) => {
    const limiter = make();
    const starts = [];
    const task = () => (starts.push(time.now), delay(10));
    const aborted = { signal: AbortSignal.abort("early") };
    await assertRejectsWith(limiter.run(task, aborted), "early");
    await assertRejects(() => limiter.run(task, 4), TypeError, '"options"');
    await assertRejects(() => limiter.run(flush()), TypeError, '"task"');
    follow(limiter.run(task));
    await assertRejectsWith(limiter.run(task, aborted), "early");
    const caller = controller();
    const gone = [...count(10)].map(() => limiter.run(task, caller));
    follow(limiter.run(task));
    caller.abort("late");
    await Promise.all(gone.map((call) => assertRejectsWith(call, "late")));
    await time.tick(20);
    assertEquals(starts, [0, 10]);
  },
);

rule(
  "a queued task never starts after its abort, however close to its turn",
  CANCELLABLE,
  async ({ make }, { time, controller, follow }) => {
    for (let ticks = 0; ticks < 10; ticks++) {
      const limiter = make();
      const caller = controller();
      const turn = delay(10);
      follow(limiter.run(() => turn));
      let late = false;
      follow(limiter.run(() => void (late = caller.signal.aborted), caller));
      const third = follow(limiter.run(() => "third"));
      turn.then(() => microtasks(ticks)).then(() => caller.abort());
      await time.tick(20);
      assertEquals([late, third.value], [false, "third"]);
    }
  },
);

rule(
  "an aborted task keeps its slot until it settles",
  where(SLOTS, ({ plain }) => !plain),
  async ({ make }, { time, controller, follow }) => {
    const limiter = make();
    const { task, calls } = manualTask();
    const caller = controller();
    const first = limiter.run(task, caller);
    const second = follow(limiter.run(() => {}));
    caller.abort("stop");
    await assertRejectsWith(first, "stop");
    await time.tick(1000);
    assertEquals(calls[0].context.signal.reason, "stop");
    assertEquals(second.state, "pending");
    calls[0].reject(new Error("dropped"));
    await flush();
    assertEquals(second.state, "fulfilled");
  },
);

rule(
  "synchronous tasks run on a flat stack, queued at once or each by the last",
  SLOTS,
  async ({ make }) => {
    const limiter = make();
    const held = limiter.run(flush);
    for (let i = 0; i < 1000; i++) limiter.run(() => {});
    assertLessOrEqual(await limiter.run(stackDepth), 100);
    await held;
    let left = 1000;
    const depth = await new Promise((resolve, reject) => {
      const step = () => {
        if (--left > 0) limiter.run(step).catch(reject);
        else resolve(stackDepth());
      };
      step();
    });
    assertLessOrEqual(depth, 100);
  },
);

rule("a free lock gives nothing to an aborted signal", LOCKS, async (make) => {
  const lock = make();
  await assertRejectsWith(lock.acquire({ signal: AbortSignal.abort(0) }), 0);
  using permit = lock.tryAcquire();
  assertEquals(typeof permit.release, "function");
});

rule(
  "a lock holds its limit and order over a double release and a newcomer",
  LOCKS,
  async (make, { follow }) => {
    const lock = make();
    const permit = await lock.acquire();
    const [second, third] = [lock.acquire(), lock.acquire()].map(follow);
    permit.release();
    permit[Symbol.dispose]();
    assertEquals(lock.tryAcquire(), undefined);
    const newcomer = follow(lock.acquire());
    await flush();
    assertEquals(states(second, third, newcomer), "fulfilled pending pending");
    second.value[Symbol.dispose]();
    await flush();
    assertEquals(states(third, newcomer), "fulfilled pending");
    third.value.release();
  },
);
