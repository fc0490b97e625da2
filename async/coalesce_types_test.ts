import { assertType, type IsExact } from "@std/testing/types";
import { coalesce, type CoalescedFunction } from "./coalesce.ts";

Deno.test("coalesce() keeps parameters and this", () => {
  const f = coalesce(function (this: Date, _id: number) {});
  assertType<IsExact<typeof f, CoalescedFunction<[number], Date>>>(true);
  // @ts-expect-error There is no such queue.
  void (() => coalesce(() => {}, { on: "frame" }));
});
