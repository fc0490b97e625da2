import { assertEquals } from "@std/assert";
import { manualCalls } from "../tests/support/sources.ts";
import { some } from "./some.ts";

Deno.test("some() answers at the first truthy result in time", async () => {
  const { fn, calls, aborted } = manualCalls();
  const answer = some([1, 2, 3], fn);
  calls[2].resolve(0);
  calls[1].resolve("yes");
  assertEquals([await answer, aborted()], [true, [true, false, false]]);
});

Deno.test("some() is false when nothing matches", async () => {
  assertEquals([await some([], Boolean), await some([0, ""], Boolean)], [
    false,
    false,
  ]);
});
