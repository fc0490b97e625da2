import { assertEquals, assertThrows } from "@std/assert";
import { outcomeOf, states } from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { WaitGroup } from "./wait_group.ts";

Deno.test("WaitGroup does not wait at zero", async () => {
  const group = new WaitGroup();
  group.add(0);
  assertEquals(await group.wait(), undefined);
});

Deno.test("WaitGroup waits for every done(), and can be used again at once", async () => {
  const group = new WaitGroup();
  group.add(2);
  const first = outcomeOf(group.wait());
  group.add();
  group.done();
  group.done();
  await flush();
  assertEquals(first.state, "pending");
  group.done();
  group.add();
  const second = outcomeOf(group.wait());
  await flush();
  assertEquals(states(first, second), "fulfilled pending");
});

Deno.test("WaitGroup refuses a bad count, and a done() too many", async () => {
  const group = new WaitGroup();
  for (const count of [-1, 0.5, NaN, Infinity]) {
    assertThrows(() => group.add(count), RangeError, '"count"');
  }
  assertThrows(() => group.add("1"), TypeError, '"count"');
  assertThrows(() => group.done(), RangeError, "already 0");
  group.add();
  group.done();
  await group.wait();
});
