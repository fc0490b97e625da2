import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { retained } from "../tests/support/retained.ts";
import { flush } from "../tests/support/time.ts";
import { Lazy } from "./lazy.ts";

Deno.test("Lazy calls init once, on first use and with no arguments", async () => {
  const calls = [];
  const lazy = new Lazy((...args) => void calls.push(args));
  assertEquals([lazy.initialized, lazy.peek()], [false, { ok: false }]);
  assertStrictEquals(lazy.get(), lazy.get());
  await lazy.get();
  await lazy.get({ signal: AbortSignal.abort() });
  assertEquals([calls, lazy.initialized], [[[]], true]);
  assertEquals(lazy.peek(), { ok: true, value: undefined });
});

Deno.test("Lazy passes on whatever init throws, and tries again", async () => {
  let runs = 0;
  const lazy = new Lazy(() => {
    if (runs++ === 0) throw undefined;
    return runs;
  });
  await assertRejectsWith(lazy.get(), undefined);
  assertEquals(await lazy.get(), 2);
});

Deno.test("Lazy starts nothing for an aborted signal, and runs on after a later abort", async () => {
  const { task, calls } = manualTask();
  const lazy = new Lazy(task);
  await assertRejectsWith(lazy.get({ signal: AbortSignal.abort(0) }), 0);
  assertEquals(calls.length, 0);
  const controller = new CountingController();
  const left = lazy.get(controller);
  controller.abort("gone");
  await assertRejectsWith(left, "gone");
  calls[0].resolve("value");
  await flush();
  assertEquals([lazy.peek().value, controller.listeners], ["value", 0]);
});

Deno.test("Lazy lets go of cancelled callers while init hangs", async () => {
  const { task, calls } = manualTask();
  const lazy = new Lazy(task);
  const patient = lazy.get();
  const refs = Array.from({ length: 100 }, () => {
    const controller = new AbortController();
    const promise = lazy.get(controller);
    promise.catch(() => {});
    controller.abort(0);
    return new WeakRef(promise);
  });
  assert(await retained(refs) < 10);
  calls[0].resolve("value");
  assertEquals(await patient, "value");
});

Deno.test("Lazy lets a run from before reset() neither write back nor evict", async () => {
  for (const settle of ["resolve", "reject"]) {
    const { task, calls } = manualTask();
    const lazy = new Lazy(task);
    const old = outcomeOf(lazy.get());
    lazy.reset();
    const fresh = lazy.get();
    await flush();
    calls[1].resolve("new");
    calls[0][settle]("old");
    await flush();
    assertEquals([old.value, await fresh, lazy.peek().value], [
      "old",
      "new",
      "new",
    ]);
  }
});

Deno.test("Lazy gives a get() from init the same run", async () => {
  const inner = [];
  const lazy = new Lazy(() => inner.push(lazy.get()));
  assertEquals([await lazy.get(), await inner[0]], [1, 1]);
});

Deno.test("Lazy refuses bad arguments", async () => {
  assertThrows(() => new Lazy(Promise.resolve()), TypeError, '"init"');
  await assertRejects(() => new Lazy(() => 1).get(5), TypeError, '"options"');
});
