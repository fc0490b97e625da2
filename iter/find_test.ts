import { assertEquals, assertRejects } from "@std/assert";
import { outcomeOf } from "../tests/support/outcome.ts";
import { failing, foreign, manualCalls } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { find, findIndex } from "./find.ts";

/** Searches four items, whose calls end as `steps` say, one turn apart. */
async function search(steps, options = undefined) {
  const { fn, calls, aborted } = manualCalls();
  const outcome = outcomeOf(find(["a", "b", "c", "d"], fn, options));
  for (const [index, result] of steps) {
    assertEquals(outcome.state, "pending");
    calls[index][result === "fail" ? "reject" : "resolve"](result);
    await flush();
  }
  return [outcome.value, aborted().flatMap((is, i) => is ? i : [])];
}

Deno.test("find() waits for the calls below a match, and aborts those above", async () => {
  assertEquals(await search([[2, true], [0, false], [1, false]]), ["c", [3]]);
  assertEquals(await search([[3, true], [2, true], [0, true]]), ["a", [1]]);
});

Deno.test("find() ignores a failure above its match, but not one below", async () => {
  assertEquals(await search([[2, "fail"], [0, true]]), ["a", [1, 3]]);
  assertEquals(await search([[2, true], [0, "fail"]]), ["fail", [1, 3]]);
  assertEquals(await find(failing([1], "no"), foreign, { concurrency: 2 }), 1);
});

Deno.test("find() without order takes the first in time", async () => {
  assertEquals(await search([[2, true]], { ordered: false }), ["c", [0, 1, 3]]);
  await assertRejects(
    () => find([], Boolean, { ordered: 0 }),
    TypeError,
    '"ordered"',
  );
});

Deno.test("find() and findIndex() tell a match from none", async () => {
  assertEquals([await find([0], Boolean), await findIndex([0], Boolean)], [
    undefined,
    -1,
  ]);
  assertEquals(await findIndex([0, 1, 2], Boolean), 1);
});
