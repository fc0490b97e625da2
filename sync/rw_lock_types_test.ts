import { assertType, type IsExact } from "@std/testing/types";
import type { Lock } from "./limiter.ts";
import { RwLock } from "./rw_lock.ts";

Deno.test("RwLock has a Lock for each side", () => {
  const lock = new RwLock();
  assertType<IsExact<typeof lock.read | typeof lock.write, Lock>>(true);
  // @ts-expect-error: read-only
  void (() => lock.read = lock.write);
});
