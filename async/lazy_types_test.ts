import { assertType, type IsExact } from "@std/testing/types";
import { Lazy } from "./lazy.ts";
import { lazyPromise } from "./lazy_promise.ts";

Deno.test("Lazy and lazyPromise() give the awaited value", async () => {
  const lazy = new Lazy(() => Promise.resolve(1));
  assertType<IsExact<typeof lazy, Lazy<number>>>(true);
  // @ts-expect-error `ok` must be checked first.
  void lazy.peek().value;
  const value = await lazyPromise(({ signal }) => Promise.resolve(signal));
  assertType<IsExact<typeof value, AbortSignal>>(true);
});
