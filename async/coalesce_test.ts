import { assertEquals, assertThrows } from "@std/assert";
import { assertRefuses, CountingController } from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { coalesce } from "./coalesce.ts";
import { yieldNow } from "./yield_now.ts";

Deno.test("coalesce() runs once in the next microtask, with the last arguments and this", async () => {
  const runs = [];
  const f = coalesce(function (n) {
    runs.push([this, n]);
  });
  f.call("a", 1);
  f.call("b", 2);
  assertEquals(runs, []);
  await Promise.resolve();
  assertEquals(runs, [["b", 2]]);
});

Deno.test("coalesce() on a macrotask gathers the calls of many microtasks", async () => {
  const runs = [];
  const f = coalesce((n) => runs.push(n), { on: "macrotask" });
  for (const n of [1, 2, 3]) await f(n);
  await yieldNow();
  assertEquals(runs, [3]);
});

for (const on of ["microtask", "macrotask"]) {
  Deno.test(`coalesce() says whether clear() stopped a ${on}`, async () => {
    const runs = [];
    const f = coalesce((n) => runs.push(n) < 2 && f(n + 1), { on });
    f(1);
    assertEquals([f.clear(), f.clear()], [true, false]);
    f(2);
    await yieldNow();
    await yieldNow();
    assertEquals([runs, f.clear()], [[2, 3], false]);
  });
}

Deno.test("coalesce() runs nothing once its signal has aborted", async () => {
  const controller = new CountingController();
  let runs = 0;
  const f = coalesce(() => runs++, { signal: controller.signal });
  f();
  controller.abort();
  f();
  await flush();
  assertEquals([runs, controller.listeners], [0, 0]);
});

Deno.test("coalesce() refuses bad arguments", () => {
  assertThrows(() => coalesce(), TypeError, '"fn"');
  assertRefuses((options) => coalesce(() => {}, options), [[
    "on",
    "frame",
    TypeError,
  ]]);
});
