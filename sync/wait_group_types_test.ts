import { assertType, type IsExact } from "@std/testing/types";
import { WaitGroup } from "./wait_group.ts";

Deno.test("WaitGroup.wait() gives nothing, and done() takes no count", () => {
  assertType<IsExact<ReturnType<WaitGroup["wait"]>, Promise<void>>>(true);
  // @ts-expect-error: one at a time
  void (() => new WaitGroup().done(2));
});
