import { assertEquals, assertThrows } from "@std/assert";
import {
  assertRefuses,
  assertRejectsWith,
  manualTask,
} from "../tests/support/outcome.ts";
import { singleFlight } from "./single_flight.ts";

Deno.test("singleFlight() shares a run by key, only while it is pending", async () => {
  let runs = 0;
  const f = singleFlight(() => Promise.resolve(++runs));
  const all = Promise.all([f({ a: 1 }), f({ a: 1 }), f({ a: 2 })]);
  assertEquals([f.has({ a: 1 }), f.has({ a: 3 })], [true, false]);
  assertEquals(await all, [1, 1, 2]);
  assertEquals([f.has({ a: 1 }), await f({ a: 1 })], [false, 3]);
});

Deno.test("singleFlight() passes on the first this, which is no part of the key", async () => {
  const f = singleFlight(function (...args) {
    return Promise.resolve([this, ...args]);
  }, { key: () => "one" });
  assertEquals(await Promise.all([f.call("a", 1), f.call("b", 2)]), [["a", 1], [
    "a",
    1,
  ]]);
});

Deno.test("singleFlight() lets a run with no context be joined after its caller left", async () => {
  const { task, calls } = manualTask();
  const f = singleFlight(task);
  const controller = new AbortController();
  const left = f.with(controller)();
  controller.abort("gone");
  await assertRejectsWith(left, "gone");
  const joined = f();
  calls[0].resolve("value");
  assertEquals([await joined, calls.length], ["value", 1]);
});

Deno.test("singleFlight() starts nothing if key throws or aborts the caller", async () => {
  const { task, calls } = manualTask();
  const controller = new AbortController();
  const f = singleFlight(task, {
    key(reason) {
      if (reason === "throw") throw reason;
      controller.abort(reason);
    },
  });
  await assertRejectsWith(f("throw"), "throw");
  await assertRejectsWith(f.with(controller)("abort"), "abort");
  assertEquals([calls.length, f.has()], [0, false]);
});

Deno.test("singleFlight() refuses bad arguments", () => {
  assertThrows(() => singleFlight({}), TypeError, '"fn"');
  assertRefuses((options) => singleFlight(() => {}, options), [
    ["key", "id", TypeError],
    ["context", 1, TypeError],
  ]);
});
