import { AsyncLocalStorage } from "node:async_hooks";
import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { spy } from "@std/testing/mock";
import { CancelledError } from "../async/cancelled_error.ts";
import { delay } from "../async/delay.ts";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { taskGroup } from "./task_group.ts";

/** A task that throws `error` when it is told to stop. */
function failsOnAbort(error) {
  return ({ signal }) =>
    new Promise((_, reject) =>
      signal.addEventListener("abort", () => reject(error))
    );
}

Deno.test("taskGroup() gives the body's result once every task has ended, late ones too", async () => {
  using time = fakeTime();
  const controller = new CountingController();
  let signal;
  const result = outcomeOf(taskGroup(({ spawn, ...context }) => {
    signal = context.signal;
    spawn(() => delay(10)).then(() => spawn(() => void spawn(() => delay(10))));
    return spawn(() => "body");
  }, controller));
  await time.tick(19);
  assertEquals(result.state, "pending");
  await time.tick(1);
  assertEquals([result.value, controller.listeners], ["body", 0]);
  controller.abort();
  assertEquals(signal.aborted, false);
});

Deno.test("taskGroup() aborts the rest on a failure, waits for them, and rejects with it", async () => {
  for (
    const error of [
      undefined,
      0,
      Object.freeze(new Error()),
      new CancelledError(),
    ]
  ) {
    const { task, calls } = manualTask();
    let spawned;
    const result = outcomeOf(taskGroup((group) => {
      spawned = [group.spawn(task), group.spawn(task)].map(outcomeOf);
      return delay(60_000, group);
    }));
    const [failing, sibling] = calls;
    failing.reject(error);
    await flush();
    assertEquals(states(result, ...spawned), "pending rejected rejected");
    assertStrictEquals(spawned[0].value, error);
    assertEquals(failing.context.signal.aborted, false);
    assertInstanceOf(sibling.context.signal.reason, CancelledError);
    sibling.resolve();
    await flush();
    assertEquals(result.state, "rejected");
    assertStrictEquals(result.value, error);
  }
});

Deno.test("taskGroup() fails on a synchronous throw, and then starts nothing", async () => {
  const task = spy();
  const thrower = () => {
    throw "broken";
  };
  await assertRejectsWith(taskGroup(thrower), "broken");
  await assertRejectsWith(
    taskGroup((group) => {
      group.spawn(thrower).catch(() => "caught");
      group.spawn(task);
    }),
    "broken",
  );
  assertEquals(task.calls.length, 0);
});

Deno.test("taskGroup() reports later failures, but no echo of the abort or the first", async () => {
  const errors = [];
  const result = taskGroup(async (group) => {
    group.spawn((context) => delay(60_000, context));
    group.spawn(
      failsOnAbort(Object.assign(new Error(), { name: "AbortError" })),
    );
    group.spawn(failsOnAbort("cleanup"));
    group.spawn(failsOnAbort(undefined));
    await group.spawn(() => Promise.reject("first"));
  }, {
    async onError(error) {
      await flush();
      errors.push([this, error]);
    },
  });
  assertEquals(await assertRejects(() => result), "first");
  assertEquals(errors, [[undefined, "cleanup"], [undefined, undefined]]);
});

Deno.test("taskGroup() drops later failures without onError, and rejects with what onError throws", async () => {
  const body = (group) => {
    group.spawn(failsOnAbort("second"));
    throw "first";
  };
  await assertRejectsWith(taskGroup(body), "first");
  const onError = () => {
    throw "handler";
  };
  await assertRejectsWith(taskGroup(body, { onError }), "handler");
});

Deno.test("taskGroup() waits for its tasks after the caller's abort, then rejects with the reason", async () => {
  const { task, calls } = manualTask();
  const controller = new CountingController();
  const errors = [];
  const onError = (error) => errors.push(error);
  const result = outcomeOf(
    taskGroup((group) => group.spawn(task), {
      signal: controller.signal,
      onError,
    }),
  );
  controller.abort("stop");
  await flush();
  assertEquals([result.state, calls[0].context.signal.reason], [
    "pending",
    "stop",
  ]);
  calls[0].reject("cleanup");
  await flush();
  assertEquals(result, { state: "rejected", value: "stop" });
  assertEquals([errors, controller.listeners], [["cleanup"], 0]);
});

Deno.test("taskGroup() calls no body for a signal that has aborted", async () => {
  const body = spy();
  await assertRejectsWith(taskGroup(body, { signal: AbortSignal.abort(0) }), 0);
  assertEquals(body.calls.length, 0);
});

Deno.test("taskGroup() puts an earlier failure before an abort, and an abort before a cancel()", async () => {
  for (
    const [act, reason] of [[
      ({ spawn }) => spawn(() => Promise.reject("first")),
      "first",
    ], [({ cancel }) => cancel(), "stop"]]
  ) {
    const controller = new AbortController();
    await assertRejectsWith(
      taskGroup(async (group) => {
        act(group);
        await flush();
        controller.abort("stop");
      }, controller),
      reason,
    );
  }
});

Deno.test("taskGroup() takes cancel() as no failure", async () => {
  const cancelling = (end) =>
    taskGroup((group) => {
      const spawned = group.spawn((context) => delay(60_000, context));
      group.cancel();
      assertInstanceOf(group.signal.reason, CancelledError);
      return end(spawned);
    });
  assertEquals(await cancelling(() => "kept"), "kept");
  assertEquals(await cancelling((spawned) => spawned), undefined);
  await assertRejectsWith(cancelling(() => Promise.reject("real")), "real");
});

Deno.test("taskGroup() does not abort a task that has returned in the same tick", async () => {
  const signal = await taskGroup((group) => {
    const spawned = group.spawn(({ signal }) => signal);
    group.cancel();
    return spawned;
  });
  assertEquals(signal.aborted, false);
});

Deno.test("taskGroup() holds its limit, in order and in each spawner's async context", async () => {
  using time = fakeTime();
  const storage = new AsyncLocalStorage();
  const starts = [];
  const task = () => {
    starts.push([storage.getStore(), time.now]);
    return delay(10);
  };
  const result = taskGroup((group) => {
    for (const n of [1, 2, 3, 4]) storage.run(n, () => group.spawn(task));
  }, { concurrency: 2 });
  await time.tick(20);
  await result;
  assertEquals(starts, [[1, 0], [2, 0], [3, 10], [4, 10]]);
});

Deno.test("taskGroup() does not give a failed task's slot to the next", async () => {
  const task = spy();
  await assertRejectsWith(
    taskGroup((group) => {
      group.spawn(() => Promise.reject("broken"));
      group.spawn(task);
    }, { concurrency: 1 }),
    "broken",
  );
  assertEquals(task.calls.length, 0);
});

Deno.test("TaskGroup.spawn() with a signal cancels that task alone, which is no failure", async () => {
  const controller = new CountingController();
  const task = spy((context) => delay(60_000, context));
  const result = await taskGroup(async (group) => {
    await group.spawn(() => {}, controller);
    assertEquals(controller.listeners, 0);
    const spawned = [
      group.spawn(task, controller),
      group.spawn(task, controller),
    ];
    controller.abort("stop");
    spawned.push(group.spawn(task, controller));
    for (const promise of spawned) await assertRejectsWith(promise, "stop");
    return group.spawn(() => "alive");
  }, { concurrency: 1 });
  assertEquals([result, task.calls.length, controller.listeners], [
    "alive",
    1,
    0,
  ]);
});

Deno.test("TaskGroup.spawn() rejects after the end, when cancel() does nothing", async () => {
  const group = await taskGroup((group) => group);
  await assertRejects(() => group.spawn(() => {}), CancelledError, "ended");
  group.cancel();
  assertEquals(group.signal.aborted, false);
});

Deno.test("taskGroup() rejects bad arguments", async () => {
  await assertRejects(() => taskGroup(Promise.resolve()), TypeError, '"body"');
  await assertRejects(() => taskGroup(() => {}, 4), TypeError, '"options"');
  await assertRejects(
    () => taskGroup(() => {}, { concurrency: 0 }),
    RangeError,
    '"concurrency"',
  );
  await assertRejects(
    () => taskGroup(() => {}, { onError: 1 }),
    TypeError,
    '"onError"',
  );
  await taskGroup(async ({ spawn }) => {
    await assertRejects(() => spawn(Promise.resolve()), TypeError, '"task"');
    await assertRejects(() => spawn(() => {}, 4), TypeError, '"options"');
  });
});
