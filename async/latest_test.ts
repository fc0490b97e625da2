import {
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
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
import { fakeTime } from "../tests/support/time.ts";
import { CancelledError } from "./cancelled_error.ts";
import { latest } from "./latest.ts";

Deno.test("latest() aborts the call before, which rejects with CancelledError", async () => {
  const { task, calls } = manualTask();
  const f = latest(task);
  const [stale, fresh] = [f(), f()];
  const error = await assertRejects(() => stale, CancelledError);
  assertStrictEquals(calls[0].context.signal.reason, error);
  calls[0].reject("late");
  calls[1].resolve("value");
  assertEquals(await fresh, "value");
  f.clear();
  assertFalse(calls[1].context.signal.aborted);
});

Deno.test("latest() passes on this, the arguments and whatever is thrown", async () => {
  const f = latest(function (_, ...args) {
    if (args.length === 0) throw undefined;
    return [this, ...args];
  });
  await assertRejectsWith(f(), undefined);
  assertEquals(await f.call("self", 1, 2), ["self", 1, 2]);
});

Deno.test("latest() with wait never starts a call that is superseded or cleared", async () => {
  using time = fakeTime();
  const runs = [];
  const f = latest((_, n) => runs.push([time.now, n]), { wait: 50 });
  const stale = outcomeOf(f(1));
  await time.tick(30);
  f(2);
  await time.tick(50);
  const cleared = f(3);
  f.clear();
  await assertRejects(() => cleared, CancelledError);
  assertInstanceOf(stale.value, CancelledError);
  assertEquals([runs, time.timers], [[[80, 2]], 0]);
});

Deno.test("latest() lets a call from an abort listener win", async () => {
  let inner;
  const f = latest(({ signal }, n) => {
    beforeAbort(signal, () => inner = f(3));
    return Promise.resolve(n);
  });
  const outcomes = [f(1), f(2)].map(outcomeOf);
  assertEquals(await inner, 3);
  assertEquals(outcomes.map(({ state }) => state), ["rejected", "rejected"]);
});

for (const own of [true, false]) {
  Deno.test(`latest() is cancelled by ${own ? "its own" : "a caller's"} signal`, async () => {
    const { task, calls } = manualTask();
    const controller = new CountingController();
    const f = own ? latest(task, controller) : latest(task).with(controller);
    const served = f();
    calls[0].resolve();
    await served;
    assertEquals(controller.listeners, 0);
    const running = f();
    controller.abort("stop");
    await assertRejectsWith(running, "stop");
    await assertRejectsWith(f(), "stop");
    const reasons = calls.map(({ context }) => context.signal.reason);
    assertEquals([reasons, controller.listeners], [[undefined, "stop"], 0]);
  });
}

Deno.test("latest() is not superseded by a call whose signal has aborted", async () => {
  const f = latest(() => Promise.resolve("value"));
  const first = f();
  await assertRejectsWith(f.with({ signal: AbortSignal.abort(0) })(), 0);
  assertEquals(await first, "value");
});

Deno.test("latest() refuses bad arguments", () => {
  assertThrows(() => latest(null), TypeError, '"fn"');
  assertRefuses((options) => latest(() => {}, options), [[
    "wait",
    NaN,
    RangeError,
  ]]);
});
