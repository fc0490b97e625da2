// The rules for whatever runs a task, or waits for a promise that it is handed.

import { AsyncLocalStorage } from "node:async_hooks";
import {
  assert,
  assertEquals,
  assertFalse,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { deadline, deferred, delay } from "../../mod.ts";
import {
  assertRejectsWith,
  manualTask,
  ODD_ERRORS,
  states,
} from "../support/outcome.ts";
import { foreign, never, raise } from "../support/sources.ts";
import { flush } from "../support/time.ts";
import { microtasks, rule, where } from "./audit.ts";
import { PROMISES, TASKS } from "./table.ts";

const STOPPED = { state: "rejected", value: "stop" };

/** Makes a call with a manual task, and waits until that has started. */
async function begin({ call, late }, { time, controller, follow }) {
  const caller = controller();
  const { task, calls } = manualTask();
  const outcome = follow(call(task, { signal: caller.signal }));
  if (late) await time.tick(10);
  assertEquals(calls.length, 1);
  return { caller, outcome, calls, ...calls[0] };
}

rule("an aborted signal starts no task", TASKS, async ({ call }, { time }) => {
  const { task, calls } = manualTask();
  await assertRejectsWith(call(task, { signal: AbortSignal.abort(0) }), 0);
  assertEquals(time.timers, 0);
  await time.tick(10);
  assertEquals(calls.length, 0);
});

rule(
  "no task starts after an abort, however soon that follows the call",
  TASKS,
  async ({ call }, { time, controller, follow }) => {
    for (let ticks = 0; ticks < 6; ticks++) {
      const caller = controller();
      const { signal } = caller;
      let late = false;
      const task = () => {
        late ||= signal.aborted;
        return flush();
      };
      const outcome = follow(call(task, { signal }));
      if (ticks > 0) await microtasks(ticks);
      caller.abort("stop");
      await time.tick(10);
      assertEquals([late, outcome], [false, STOPPED]);
    }
  },
);

rule(
  "an abort tells the task, and rejects at once though the task ignores it",
  TASKS,
  async (row, tools) => {
    for (const end of ["resolve", "reject"]) {
      const run = await begin(row, tools);
      run.caller.abort("stop");
      assertEquals(run.context.signal.reason, "stop");
      await flush();
      assertEquals(run.outcome, row.drains ? { state: "pending" } : STOPPED);
      assertEquals([tools.time.timers, run.caller.listeners], [0, 0]);
      run[end](false);
      await flush();
      assertEquals([run.outcome, run.calls.length], [STOPPED, 1]);
    }
  },
);

rule(
  "an abort close to success rejects the call, or leaves the task's signal alone",
  TASKS,
  async (row, tools) => {
    for (let ticks = 0; ticks < 10; ticks++) {
      const { caller, outcome, context, resolve } = await begin(row, tools);
      resolve(true);
      if (ticks > 0) await microtasks(ticks);
      caller.abort("stop");
      await flush();
      if (ticks === 0 || outcome.state !== "fulfilled") {
        assertEquals(outcome, STOPPED);
      } else assertFalse(context.signal.aborted);
    }
  },
);

rule(
  "a task may abort its own caller",
  TASKS,
  async ({ call }, { time, controller, follow }) => {
    const caller = controller();
    const task = () => caller.abort("stop");
    const outcome = follow(call(task, { signal: caller.signal }));
    await time.tick(10);
    assertEquals(outcome, STOPPED);
  },
);

rule(
  "a task's signal never aborts once it has settled",
  TASKS,
  async ({ call, group }, { time, controller, follow }) => {
    const thenable = foreign(true);
    const ends = [() => true, () => thenable, raise, () => Promise.reject(0)];
    const caller = controller();
    const [signals, contexts] = [[], []];
    const outcomes = ends.flatMap((end) => [
      (context) => (signals.push(context.signal), end()),
      (context) => (contexts.push(context), end()),
    ]).map((task) => follow(call(task, { signal: caller.signal })));
    await time.tick(20);
    assertEquals(
      [states(...outcomes), thenable.starts, caller.listeners],
      [`${"fulfilled ".repeat(4)}${"rejected ".repeat(4)}`.trim(), 2, 0],
    );
    caller.abort();
    signals.push(...contexts.map(({ signal }) => signal));
    const aborted = signals.filter(({ aborted }) => aborted);
    assertEquals(aborted.length, group ? 4 : 0);
  },
);

rule(
  "whatever a task throws or rejects with comes out untouched",
  TASKS,
  async ({ call }, { time, controller, follow }) => {
    for (const error of ODD_ERRORS) {
      const outcomes = [
        () => raise(error),
        () => Promise.reject(error),
        () => ({ then: (_, fail) => fail(error) }),
        () => ({ then: () => raise(error) }),
      ].flatMap((task) =>
        [undefined, { signal: controller().signal }]
          .map((options) => follow(call(task, options)))
      );
      await time.tick(20);
      for (const { state, value } of outcomes) {
        assertEquals(state, "rejected");
        assertStrictEquals(value, error);
      }
    }
  },
);

rule(
  "a context, whole or spread, cancels the calls that it is passed to",
  TASKS,
  async ({ call }, { time, controller, follow }) => {
    for (const pass of [(context) => context, (context) => ({ ...context })]) {
      const caller = controller();
      let inner;
      // The row is given a context, and its task passes its own on.
      const task = (context) => {
        const wait = delay(1000, pass(context));
        inner = follow(wait);
        return wait;
      };
      let middle;
      const outer = follow(deadline(
        (context) => {
          middle = follow(call(task, pass(context)));
          return never();
        },
        Infinity,
        caller,
      ));
      await time.tick(10);
      caller.abort("stop");
      await flush();
      assertEquals([outer, middle, inner], [STOPPED, STOPPED, STOPPED]);
    }
  },
);

rule(
  "tasks share one listener on a signal",
  TASKS,
  async ({ call }, { time, controller, follow }) => {
    const caller = controller();
    const ends = Array.from({ length: 40 }, deferred);
    const outcomes = ends.map((end) =>
      follow(call(() => end.promise, { signal: caller.signal }))
    );
    for (const end of ends.slice(20)) end.resolve(true);
    await time.tick(20);
    assertEquals(caller.listeners, 1);
    caller.abort();
    for (const end of ends) end.resolve(true);
    await flush();
    assertEquals(
      outcomes.map(({ state }) => state),
      outcomes.map((_, i) => i < 20 ? "rejected" : "fulfilled"),
    );
  },
);

// On real timers, for fake ones do not carry an async context.
Deno.test("a task runs in its caller's async context, without this", async () => {
  const storage = new AsyncLocalStorage();
  await Promise.all(
    Object.entries(TASKS).map(async ([name, { call }]) => {
      let seen;
      await storage.run(name, call, function () {
        return seen = [storage.getStore(), this];
      });
      assertEquals(seen, [name, undefined]);
    }),
  );
});

rule(
  "a value where a task belongs is refused",
  where(TASKS, ({ values }) => !values),
  async ({ call }) => {
    await assertRejects(() => call(4), TypeError, "received 4");
  },
);

rule(
  "a promise where only a task will do is refused, and is not left unhandled",
  where(TASKS, ({ promises }) => !promises),
  async ({ call }) => {
    const refused = () => call(Promise.reject("lost"));
    await assertRejects(refused, TypeError, "received [object Promise]");
  },
);

rule(
  "a promise that is handed over is followed, whoever made it",
  PROMISES,
  async ({ call }, { time, controller, follow }) => {
    const options = { signal: controller().signal };
    const thenable = foreign(1);
    const good = follow(call(thenable, options));
    const bad = ODD_ERRORS.map((e) => follow(call(Promise.reject(e), options)));
    await time.tick(10);
    assertEquals([good.state, thenable.starts], ["fulfilled", 1]);
    assert(
      bad.every(({ state, value }, i) =>
        state === "rejected" && Object.is(value, ODD_ERRORS[i])
      ),
    );
  },
);

rule(
  "an aborted signal starts no thenable, and leaves no promise unhandled",
  PROMISES,
  async ({ call }) => {
    const thenable = foreign(1);
    const options = { signal: AbortSignal.abort(0) };
    await assertRejectsWith(call(thenable, options), 0);
    await assertRejectsWith(call(Promise.reject("lost"), options), 0);
    assertEquals(thenable.starts, 0);
  },
);

rule(
  "a wait for a promise can be cancelled, and its late failure is dropped",
  PROMISES,
  async ({ call }, { time, controller, follow }) => {
    for (const ms of [0, 20]) {
      const caller = controller();
      const { promise, reject } = deferred();
      const outcome = follow(call(promise, { signal: caller.signal }));
      if (ms > 0) await time.tick(ms);
      caller.abort("stop");
      await flush();
      assertEquals(outcome, STOPPED);
      reject("lost");
    }
  },
);
