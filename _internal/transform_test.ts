import { assertEquals } from "@std/assert";
import {
  count,
  drain,
  failing,
  probe,
  slowly,
} from "../tests/support/sources.ts";
import { passThrough, transform } from "./transform.ts";

function logged(source) {
  const log = [];
  const stream = transform(source, undefined, (output) => ({
    wants: () => output.backlog < 0,
    onItem: (item) => output.push(item * 2),
    flush: () => (log.push("flush"), output.push("rest")),
    stop: () => log.push("stop"),
  }));
  return { stream, log };
}

Deno.test("transform() flushes its transformer before the end or the failure", async () => {
  for (
    const [source, ending] of [[[1], {}], [failing([1], "no"), { error: "no" }]]
  ) {
    const { stream, log } = logged(source);
    assertEquals(await drain(stream), { items: [2, "rest"], ...ending });
    assertEquals(log, ["flush", "stop"]);
  }
});

Deno.test("transform() stops its transformer and awaits the close when the consumer leaves", async () => {
  const items = probe(count());
  const { stream, log } = logged(slowly(items.source));
  await stream.next();
  await stream.return();
  assertEquals([log, items.closed], [["stop"], 1]);
});

Deno.test("passThrough() reads as far ahead as it is told", async () => {
  for (const ahead of [0, 1, 3]) {
    const items = probe(count());
    const stream = passThrough(items.source, undefined, ahead);
    assertEquals(items.pulled, 0);
    await stream.next();
    assertEquals(items.pulled, 1 + ahead);
  }
});

Deno.test("passThrough() passes on the return value, and the failure", async () => {
  const source = {
    [Symbol.iterator]: () => ({ next: () => ({ done: true, value: 7 }) }),
  };
  assertEquals(await passThrough(source, undefined, 0).next(), {
    done: true,
    value: 7,
  });
  assertEquals(await drain(passThrough(failing([1], "no"), undefined, 5)), {
    items: [1],
    error: "no",
  });
});
