import { assertEquals } from "@std/assert";
import { map, Semaphore, withConcurrency } from "@weft/async";
import pLimit, { limitFunction } from "p-limit";
import { assertSame, DURATIONS, settle, sleep, trace } from "./support.ts";

Deno.test("Semaphore.run() matches p-limit, failures included", async () => {
  for (const max of [1, 2, 3, Infinity]) {
    const program = (run) => ({ work, fail }) =>
      settle(DURATIONS.map((ms, i) => run(() => i % 3 ? work(ms) : fail(ms))));
    const semaphore = new Semaphore(max);
    await assertSame(program(pLimit(max)), program((fn) => semaphore.run(fn)));
  }
});

Deno.test("Semaphore.max and its counts match those of p-limit", async () => {
  await assertSame(async ({ work, mark }) => {
    const limit = pLimit(1);
    const results = settle(DURATIONS.map((ms) => limit(work, ms)));
    for (const max of [3, 2]) {
      await sleep(10);
      mark([limit.activeCount, limit.pendingCount]);
      limit.concurrency = max;
    }
    return results;
  }, async ({ work, mark }) => {
    const limit = new Semaphore(1);
    const results = settle(DURATIONS.map((ms) => limit.run(() => work(ms))));
    for (const max of [3, 2]) {
      await sleep(10);
      mark([limit.max - limit.available, limit.waiting]);
      limit.max = max;
    }
    return results;
  });
});

Deno.test("withConcurrency() matches p-limit's limitFunction()", () =>
  assertSame(
    ({ work }) =>
      settle(DURATIONS.map(limitFunction(work, { concurrency: 2 }))),
    ({ work }) => settle(DURATIONS.map(withConcurrency(work, 2))),
  ));

Deno.test("map() matches p-limit's map()", () =>
  assertSame(
    ({ work }) => pLimit(3).map(DURATIONS, work),
    ({ work }) => map(DURATIONS, work, { concurrency: 3 }),
  ));

Deno.test("map() stops at a failure, where p-limit's map() goes on", async () => {
  const theirs = await trace(({ fail }) => pLimit(1).map([1, 2], fail));
  const ours = await trace(({ fail }) => map([1, 2], fail, { concurrency: 1 }));
  assertEquals(ours.result, theirs.result);
  assertEquals(theirs.starts, [[1, 0], [2, 1]]);
  assertEquals(ours.starts, [[1, 0]]);
});

Deno.test("Semaphore.run() starts a task at once, and p-limit later", async () => {
  const started = [];
  const calls = [
    pLimit(1)(() => started.push("theirs")),
    new Semaphore(1).run(() => started.push("ours")),
  ];
  assertEquals(started, ["ours"]);
  await Promise.all(calls);
  assertEquals(started, ["ours", "theirs"]);
});
