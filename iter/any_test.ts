import { assertEquals, assertRejects } from "@std/assert";
import { manualTask } from "../tests/support/outcome.ts";
import { foreign, raise } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { any } from "./any.ts";

Deno.test("any() passes over failures, and aborts the rest at a success", async () => {
  const { task, calls } = manualTask();
  assertEquals(
    await any([() => raise("no"), task, () => foreign(undefined)]),
    undefined,
  );
  assertEquals(calls[0].context.signal.aborted, true);
});

Deno.test("any() gathers every failure, in input order", async () => {
  const late = () => flush().then(() => raise("late"));
  for (
    const [works, errors] of [[[late, Promise.reject(0)], ["late", 0]], [
      [],
      [],
    ]]
  ) {
    assertEquals(
      (await assertRejects(() => any(works), AggregateError)).errors,
      errors,
    );
  }
});
