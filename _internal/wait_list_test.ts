import { assertEquals, assertRejects } from "@std/assert";
import { CountingController } from "../tests/support/outcome.ts";
import { Scope, scopeOf } from "./scope.ts";
import { WaitList } from "./wait_list.ts";

function setUp(parents) {
  const log = [];
  const list = new WaitList(() =>
    log.push(`cancel, ${list.peek()?.data} next`)
  );
  const waiters = parents.map((parent, i) =>
    list.add(
      i,
      parent,
      (value) => log.push(`${i} got ${value}`),
      (reason) => log.push(`${i} lost ${reason}`),
    )
  );
  return { log, list, waiters };
}

Deno.test("a Waiter leaves from any place in the list, once", () => {
  for (const removed of [[0], [1], [2], [1, 1], [2, 0], [0, 1, 2]]) {
    const { list, waiters, log } = setUp([undefined, undefined, undefined]);
    for (const i of removed) waiters[i].remove();
    list.add(3, undefined, () => {}, () => {});
    const left = [0, 1, 2, 3].filter((i) => !removed.includes(i));
    assertEquals(list.toArray().map(({ data }) => data), left);
    assertEquals([list.size, list.peek().data, log], [
      left.length,
      left[0],
      [],
    ]);
  }
});

Deno.test("WaitList serves or rejects everyone in order, and leaves no listener", () => {
  for (const [method, verb] of [["resolveAll", "got"], ["rejectAll", "lost"]]) {
    const controller = new CountingController();
    const { list, log } = setUp([scopeOf(controller), undefined]);
    list[method]("x");
    assertEquals(log, [`0 ${verb} x`, `1 ${verb} x`]);
    assertEquals([list.size, controller.listeners], [0, 0]);
  }
});

Deno.test("WaitList never offers a waiter whom an abort has yet to reach", () => {
  const shared = new Scope();
  const { log } = setUp([shared, shared, undefined]);
  shared.abort("x");
  assertEquals(log, ["0 lost x", "1 lost x", "cancel, 2 next"]);
});

Deno.test("WaitList.wait() gives the outcome, and refuses an aborted caller", async () => {
  const list = new WaitList();
  const scope = new Scope();
  const served = list.wait(undefined, scope);
  const cancelled = list.wait(undefined, scope);
  list.peek().resolve("v");
  scope.abort("x");
  assertEquals(await served, "v");
  assertEquals(await assertRejects(() => cancelled), "x");
  assertEquals(await assertRejects(() => list.wait(undefined, scope)), "x");
  assertEquals(list.size, 0);
});
