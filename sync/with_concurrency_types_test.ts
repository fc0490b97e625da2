import { assertType, type IsExact } from "@std/testing/types";
import { Mutex } from "./mutex.ts";
import { withConcurrency } from "./with_concurrency.ts";

Deno.test("withConcurrency() keeps the parameters and this, and adds read-only counts", () => {
  const limited = withConcurrency(function (this: Date, n: number) {
    return Promise.resolve([n]);
  }, new Mutex());
  assertType<IsExact<Parameters<typeof limited>, [n: number]>>(true);
  assertType<IsExact<ThisParameterType<typeof limited>, Date>>(true);
  assertType<IsExact<ReturnType<typeof limited>, Promise<number[]>>>(true);
  assertType<IsExact<typeof limited.waiting, number>>(true);
  // @ts-expect-error: read-only
  void (() => limited.running = 0);
});
