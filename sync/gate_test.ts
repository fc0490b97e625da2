import { assertEquals } from "@std/assert";
import {
  assertRejectsWith,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { Gate } from "./gate.ts";

Deno.test("Gate starts closed, and lets everyone pass while open", async () => {
  const gate = new Gate();
  assertEquals(gate.isOpen, false);
  gate.open();
  gate.open();
  assertEquals([gate.isOpen, await gate.wait()], [true, undefined]);
  await assertRejectsWith(gate.wait({ signal: AbortSignal.abort(0) }), 0);
});

Deno.test("Gate lets its waiters pass even if it closes again at once", async () => {
  const gate = new Gate();
  const before = [gate.wait(), gate.wait()].map(outcomeOf);
  gate.open();
  gate.close();
  const after = outcomeOf(gate.wait());
  await flush();
  assertEquals(states(...before, after), "fulfilled fulfilled pending");
  assertEquals(gate.isOpen, false);
});
