import { assertEquals, assertThrows } from "@std/assert";
import { CountingController } from "../tests/support/outcome.ts";
import {
  count,
  drain,
  failing,
  probe,
  slowly,
} from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { tee } from "./tee.ts";

Deno.test("tee() gives every branch every item, and the error", async () => {
  for (const branch of tee(failing([1, 2], undefined), 3)) {
    assertEquals(await drain(branch), { items: [1, 2], error: undefined });
  }
});

Deno.test("tee() gives two calls on one branch the first and the second item", async () => {
  const [left] = tee(slowly([1, 2]));
  const steps = await Promise.all([left.next(), left.next()]);
  assertEquals(steps.map(({ value }) => value), [1, 2]);
});

Deno.test("tee() holds a branch back at buffer, until the slow one reads or leaves", async () => {
  for (const buffer of [0, 2]) {
    const items = probe(count(9));
    const [fast, slow] = tee(items.source, 2, { buffer });
    const all = drain(fast);
    await flush();
    assertEquals(items.pulled, buffer);
    await slow.next();
    await flush();
    assertEquals(items.pulled, buffer + 1);
    await slow.return();
    assertEquals(await all, { items: [...count(9)] });
  }
});

Deno.test("tee() closes the source when the last branch leaves", async () => {
  const items = probe(count());
  const [left, right] = tee(items.source);
  await left.next();
  await left.return();
  assertEquals(items.closed, 0);
  await right.return();
  assertEquals(items.closed, 1);
});

Deno.test("tee() takes an abort to a branch that was never read", async () => {
  const items = probe(count());
  const controller = new CountingController();
  const [left, right] = tee(items.source, 2, controller);
  await left.next();
  controller.abort("why");
  assertEquals([items.closed, controller.listeners], [1, 0]);
  assertEquals(await drain(right), { items: [], error: "why" });
});

Deno.test("tee() throws on bad arguments", () => {
  assertThrows(() => tee([], 0), RangeError, '"n"');
  assertThrows(() => tee([], 2, { buffer: -1 }), RangeError, '"buffer"');
});
