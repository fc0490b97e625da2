import { assertEquals, assertThrows } from "@std/assert";
import { assertRejectsWith } from "../tests/support/outcome.ts";
import { KeyedSemaphore } from "./keyed_semaphore.ts";

Deno.test("KeyedSemaphore gives each key its own slots, comparing keys as a Map does", () => {
  const keyed = new KeyedSemaphore(2);
  const keys = [1, "1", NaN, undefined, {}, {}];
  const round = () => keys.filter((key) => keyed.tryAcquire(key)).length;
  assertEquals([round(), round(), round(), keyed.size], [6, 6, 0, 6]);
});

Deno.test("KeyedSemaphore forgets a key when its last holder has left", async () => {
  const keyed = new KeyedSemaphore();
  const first = await keyed.acquire("a");
  const controller = new AbortController();
  const second = keyed.acquire("a");
  const cancelled = keyed.acquire("a", controller);
  controller.abort(0);
  await assertRejectsWith(cancelled, 0);
  first.release();
  assertEquals(keyed.size, 1);
  (await second).release();
  assertEquals(keyed.size, 0);
  keyed.tryAcquire("a");
  first.release();
  assertEquals([keyed.size, keyed.tryAcquire("a")], [1, undefined]);
});

Deno.test("KeyedSemaphore keeps no key for a call that was refused or has ended", async () => {
  const keyed = new KeyedSemaphore();
  const signal = AbortSignal.abort();
  const results = await Promise.allSettled([
    keyed.acquire(1, { signal }),
    keyed.acquire(2, 5),
    keyed.run(3, () => {}, { signal }),
    keyed.run(4, "task"),
    keyed.run(5, () => Promise.reject()),
    keyed.run(6, () => {}),
  ]);
  assertEquals(results.filter(({ status }) => status === "rejected").length, 5);
  assertEquals(keyed.size, 0);
});

Deno.test("KeyedSemaphore refuses a bad max", () => {
  assertThrows(() => new KeyedSemaphore(0), RangeError, '"max"');
  assertThrows(() => new KeyedSemaphore("4"), TypeError, '"max"');
});
