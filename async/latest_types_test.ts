import { assertType, type IsExact } from "@std/testing/types";
import { latest, type LatestFunction } from "./latest.ts";
import type { Context } from "./types.ts";

Deno.test("latest() hides the context, and keeps the other parameters and this", () => {
  const f = latest(function (this: Date, context, query: string) {
    assertType<IsExact<typeof context, Context>>(true);
    return Promise.resolve([query]);
  });
  assertType<IsExact<typeof f, LatestFunction<[string], string[], Date>>>(true);
  // @ts-expect-error The first parameter is the context.
  latest((query: string) => query);
});
