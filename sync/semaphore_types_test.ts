import { assertType, type IsExact } from "@std/testing/types";
import type { Context } from "../async/types.ts";
import type { Lock, Permit } from "./limiter.ts";
import { Semaphore } from "./semaphore.ts";

Deno.test("Semaphore is a Lock that keeps a task's result type", async () => {
  const semaphore = new Semaphore(2) satisfies Lock;
  const result = await semaphore.run((context) => {
    assertType<IsExact<typeof context, Context>>(true);
    return Promise.resolve(1);
  }, { weight: 2 });
  assertType<IsExact<typeof result, number>>(true);
  using permit = await semaphore.acquire({ weight: 1 });
  assertType<IsExact<typeof permit, Permit>>(true);
  assertType<IsExact<ReturnType<Semaphore["tryAcquire"]>, Permit | undefined>>(
    true,
  );
  // @ts-expect-error: a promise is no task
  void (() => semaphore.run(Promise.resolve(1)));
  // @ts-expect-error: read-only
  void (() => semaphore.available = 1);
});
