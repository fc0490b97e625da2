import { assertType, type IsExact } from "@std/testing/types";
import { Barrier } from "./barrier.ts";

Deno.test("Barrier needs its parties, and wait() gives nothing", () => {
  assertType<IsExact<ReturnType<Barrier["wait"]>, Promise<void>>>(true);
  // @ts-expect-error: no default
  void (() => new Barrier());
});
