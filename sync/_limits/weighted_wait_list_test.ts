import { assertEquals } from "@std/assert";
import { WeightedWaitList } from "./weighted_wait_list.ts";

Deno.test("WeightedWaitList finds its heavy waiters without a look at the others", () => {
  const list = new WeightedWaitList();
  const waiters = [2, 1, 5, 2, 9, 5].map((weight) => list.add(weight));
  waiters[2].remove();
  let looks = 0;
  for (const waiter of waiters) {
    const { data } = waiter;
    Object.defineProperty(waiter, "data", { get: () => (looks++, data) });
  }
  const heavy = list.heavierThan(4).map((waiter) => waiters.indexOf(waiter));
  assertEquals([heavy.sort(), looks], [[4, 5], 0]);
});
