import { assertEquals, assertRejects } from "@std/assert";
import { CancelledError } from "../async/cancelled_error.ts";
import {
  assertRejectsWith,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { Watch } from "./watch.ts";

const DONE = { value: undefined, done: true };

Deno.test("Watch takes an explicit undefined as a value", async () => {
  const reads = [new Watch(undefined).get(), new Watch().get()].map(outcomeOf);
  await flush();
  assertEquals(states(...reads), "fulfilled pending");
});

Deno.test("Watch.get() gives the latest outcome, and next() the one after", async () => {
  const watch = new Watch(1);
  const same = watch.next();
  watch.set(1);
  watch.set(2);
  assertEquals([await same, await watch.get()], [1, 2]);
  const failing = watch.next();
  watch.fail(undefined);
  await assertRejectsWith(failing, undefined);
  await assertRejectsWith(watch.get(), undefined);
  watch.set(3);
  assertEquals(await watch.get(), 3);
  await assertRejectsWith(watch.get({ signal: AbortSignal.abort(0) }), 0);
});

Deno.test("Watch.close() rejects the waits, and keeps the last outcome", async () => {
  const watch = new Watch(1);
  const waiting = watch.next();
  watch.close();
  watch.close();
  watch.set(2);
  watch.fail(3);
  await assertRejects(() => waiting, CancelledError, "closed");
  await assertRejects(() => watch.next(), CancelledError);
  assertEquals(await watch.get(), 1);
  const empty = new Watch();
  empty.close();
  await assertRejects(() => empty.get(), CancelledError);
});

Deno.test("Watch iterates from the current value, skips to the newest, and ends on the last", async () => {
  const watch = new Watch(1);
  const seen = [];
  for await (const value of watch) {
    seen.push(value);
    watch.set(value + 1);
    watch.set(value + 2);
    if (value === 3) watch.close();
  }
  assertEquals(seen, [1, 3, 5]);
});

Deno.test("Watch serves overlapping next() calls in order, for each iterator", async () => {
  const watch = new Watch();
  const [a, b] = [watch[Symbol.asyncIterator](), watch[Symbol.asyncIterator]()];
  const steps = [a.next(), a.next(), a.next(), a.next(), b.next()];
  watch.set("x");
  watch.set("y");
  watch.close();
  const [x, y] = ["x", "y"].map((value) => ({ value, done: false }));
  assertEquals(await Promise.all(steps), [x, y, DONE, DONE, x]);
});

Deno.test("Watch throws a failure from its iteration, which then is over", async () => {
  const watch = new Watch();
  const values = watch[Symbol.asyncIterator]();
  const step = values.next();
  watch.fail("broken");
  await assertRejectsWith(step, "broken");
  watch.set(1);
  assertEquals(await values.next(), DONE);
});

Deno.test("Watch ends a pending next() at once when its iterator is left", async () => {
  const watch = new Watch();
  const values = watch[Symbol.asyncIterator]();
  const step = values.next();
  await values.return();
  watch.set(1);
  assertEquals([await step, await values.next(), await watch.get()], [
    DONE,
    DONE,
    1,
  ]);
});
