import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { foreign, raise, slowly } from "../tests/support/sources.ts";
import { waterfall } from "./waterfall.ts";

Deno.test("waterfall() hands each result to the next step", async () => {
  const steps = [(n) => foreign(n + 1), (n) => n * 2];
  for (const source of [steps, slowly(steps)]) {
    assertEquals(await waterfall(source, Promise.resolve(1)), 4);
  }
});

Deno.test("waterfall() takes any initial value, a context too", async () => {
  const context = { signal: new AbortController().signal };
  assertStrictEquals(await waterfall([], context), context);
});

Deno.test("waterfall() names a bad step, before any runs if it can", async () => {
  await assertRejects(
    () => waterfall([raise, 1], Promise.reject("unseen")),
    TypeError,
    '"steps[1]"',
  );
  await assertRejects(
    () => waterfall(new Set([String, 1]), 0),
    TypeError,
    '"steps[1]"',
  );
  await assertRejects(() => waterfall(String, 0), TypeError, '"steps"');
});
