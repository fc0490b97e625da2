import { assertEquals, assertRejects } from "@std/assert";
import { LimitExceededError } from "../async/limit_exceeded_error.ts";
import { count, everyKind, probe } from "../tests/support/sources.ts";
import { collect } from "./collect.ts";

Deno.test("collect() reads every kind of source", async () => {
  for (const source of everyKind([1, 2])) {
    assertEquals(await collect(source, { maxItems: 2 }), [1, 2]);
  }
});

Deno.test("collect() closes a source that passes maxItems", async () => {
  for (const maxItems of [0, 2]) {
    const items = probe(count());
    const error = await assertRejects(
      () => collect(items.source, { maxItems }),
      LimitExceededError,
    );
    assertEquals([error.limit, items.pulled, items.closed], [
      maxItems,
      maxItems + 1,
      1,
    ]);
  }
  await assertRejects(
    () => collect([], { maxItems: -1 }),
    RangeError,
    '"maxItems"',
  );
});
