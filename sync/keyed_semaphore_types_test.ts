import { assertType, type IsExact } from "@std/testing/types";
import { KeyedSemaphore } from "./keyed_semaphore.ts";
import type { Permit } from "./limiter.ts";

Deno.test("KeyedSemaphore checks its keys, and keeps a task's result type", async () => {
  const keyed = new KeyedSemaphore<string>();
  const result = await keyed.run("a", () => Promise.resolve(1));
  assertType<IsExact<typeof result, number>>(true);
  using permit = await keyed.acquire("a");
  assertType<IsExact<typeof permit, Permit>>(true);
  const open = new KeyedSemaphore();
  assertType<IsExact<Parameters<typeof open.tryAcquire>[0], unknown>>(true);
  // @ts-expect-error: the wrong kind of key
  void (() => keyed.tryAcquire(1));
});
