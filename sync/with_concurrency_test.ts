import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  assertRejectsWith,
  manualTask,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { Semaphore } from "./semaphore.ts";
import { withConcurrency } from "./with_concurrency.ts";

Deno.test("withConcurrency() holds its limit, and counts calls", async () => {
  const { task, calls } = manualTask();
  const limited = withConcurrency(task, 2);
  const counts = () => [limited.running, limited.waiting];
  const results = [1, 2, 3].map((n) => outcomeOf(limited(n)));
  assertEquals(counts(), [2, 1]);
  calls[0].reject(undefined);
  await flush();
  assertEquals(counts(), [2, 0]);
  calls[1].resolve("b");
  calls[2].resolve("c");
  await flush();
  assertEquals(counts(), [0, 0]);
  assertEquals(states(...results), "rejected fulfilled fulfilled");
  assertEquals(results.map(({ value }) => value), [undefined, "b", "c"]);
});

Deno.test("withConcurrency() passes on this, the arguments and the async context, and no more", async () => {
  const storage = new AsyncLocalStorage();
  const object = {
    method: withConcurrency(function (...args) {
      return [this === object, args, storage.getStore()];
    }, 1),
  };
  const calls = [1, 2].map((n) => storage.run(n, () => object.method(n, "x")));
  assertEquals(await Promise.all(calls), [[true, [1, "x"], 1], [
    true,
    [2, "x"],
    2,
  ]]);
});

Deno.test("withConcurrency() turns a throw into a rejection", async () => {
  const limited = withConcurrency(() => {
    throw 0;
  }, 1);
  await assertRejectsWith(limited(), 0);
  assertEquals([limited.running, limited.waiting], [0, 0]);
});

Deno.test("withConcurrency() shares a limiter, and counts only its own live calls", async () => {
  const semaphore = new Semaphore(1, { maxWaiting: 1 });
  const permit = semaphore.tryAcquire();
  const limited = withConcurrency(() => "ran", semaphore);
  const first = limited();
  await assertRejects(() => limited(), QueueFullError);
  assertEquals([limited.running, limited.waiting], [0, 1]);
  permit.release();
  assertEquals([await first, limited.waiting], ["ran", 0]);
});

Deno.test("withConcurrency() counts right under a limiter that runs a task twice", async () => {
  const twice = { run: (task) => task().then(task) };
  const limited = withConcurrency(
    () => [limited.running, limited.waiting],
    twice,
  );
  assertEquals(await limited(), [1, 0]);
});

Deno.test("withConcurrency() refuses bad arguments", () => {
  assertThrows(() => withConcurrency(5, 1), TypeError, '"fn"');
  assertThrows(() => withConcurrency(() => {}, 0), RangeError, '"max"');
  for (const max of [undefined, null, "4", {}]) {
    assertThrows(() => withConcurrency(() => {}, max), TypeError, '"max"');
  }
});
