import { assertEquals, assertThrows } from "@std/assert";
import { beforeAbort, outcomeOf, states } from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { Barrier } from "./barrier.ts";

Deno.test("Barrier lets its parties go together, round after round", async () => {
  const barrier = new Barrier(2);
  const waits = [1, 2, 3, 4, 5].map(() => outcomeOf(barrier.wait()));
  await flush();
  assertEquals(
    states(...waits),
    "fulfilled fulfilled fulfilled fulfilled pending",
  );
  assertEquals(await new Barrier(1).wait(), undefined);
});

Deno.test("Barrier counts no cancelled party, even one whose abort is on its way", async () => {
  const barrier = new Barrier(3);
  const controller = new AbortController();
  const waits = [];
  const arrive = (options) => waits.push(outcomeOf(barrier.wait(options)));
  beforeAbort(controller.signal, () => arrive());
  arrive();
  arrive(controller);
  controller.abort();
  arrive(controller);
  await flush();
  assertEquals(states(...waits), "pending rejected pending rejected");
  await barrier.wait();
  assertEquals(states(waits[0], waits[2]), "fulfilled fulfilled");
});

Deno.test("Barrier refuses a bad number of parties", () => {
  for (const parties of [0, 1.5, NaN, Infinity]) {
    assertThrows(() => new Barrier(parties), RangeError, '"parties"');
  }
  assertThrows(() => new Barrier(), TypeError, '"parties"');
});
