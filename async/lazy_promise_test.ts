import { assertEquals, assertThrows } from "@std/assert";
import {
  assertRejectsWith,
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { lazyPromise } from "./lazy_promise.ts";

Deno.test("lazyPromise() runs its task once, when first awaited", async () => {
  const inner = [];
  const lazy = lazyPromise(() => inner.push(lazy.then()));
  await flush();
  assertEquals(inner, []);
  assertEquals([await lazy, await lazy.finally(), await inner[0]], [1, 1, 1]);
});

Deno.test("lazyPromise() keeps a failure", async () => {
  let runs = 0;
  const lazy = lazyPromise(() => {
    throw runs++;
  });
  await assertRejectsWith(lazy, 0);
  assertEquals(await lazy.catch((error) => error), 0);
});

Deno.test("lazyPromise() listens to its signal only while the task runs", async () => {
  const { task, calls } = manualTask();
  const controller = new CountingController();
  const [started, unstarted] = [0, 1].map(() => lazyPromise(task, controller));
  assertEquals(controller.listeners, 0);
  outcomeOf(started);
  await flush();
  controller.abort("stop");
  await assertRejectsWith(started, "stop");
  await assertRejectsWith(unstarted, "stop");
  assertEquals(calls.map(({ context }) => context.signal.reason), ["stop"]);
});

Deno.test("lazyPromise() refuses bad arguments", () => {
  assertThrows(() => lazyPromise(Promise.resolve()), TypeError, '"task"');
  assertThrows(() => lazyPromise(() => {}, 5), TypeError, '"options"');
});
