import { assertType, type IsExact } from "@std/testing/types";
import type { Lock } from "./limiter.ts";
import { Mutex } from "./mutex.ts";

Deno.test("Mutex is a Lock without weights", async () => {
  const mutex = new Mutex() satisfies Lock;
  const result = await mutex.run(() => mutex.locked);
  assertType<IsExact<typeof result, boolean>>(true);
  // @ts-expect-error: no weights
  void (() => mutex.acquire({ weight: 2 }));
});
