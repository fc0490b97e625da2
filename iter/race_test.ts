import { assertEquals, assertRejects } from "@std/assert";
import { Semaphore } from "../sync/semaphore.ts";
import { manualTask, outcomeOf } from "../tests/support/outcome.ts";
import { raise } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { race } from "./race.ts";

Deno.test("race() settles as the first does, and aborts the losers", async () => {
  for (
    const [settle, state] of [["resolve", "fulfilled"], ["reject", "rejected"]]
  ) {
    const { task, calls } = manualTask();
    const outcome = outcomeOf(race([task, task].values()));
    calls[1][settle]("first");
    calls[0].reject("unseen");
    await flush();
    assertEquals(outcome, { state, value: "first" });
    assertEquals(calls.map(({ context }) => context.signal.aborted), [
      true,
      false,
    ]);
  }
});

Deno.test("race() gives a tie to the earlier, as Promise.race does", async () => {
  assertEquals(await race([Promise.resolve(1), () => 2, () => raise(3), 4]), 1);
});

Deno.test("race() releases every permit but the one that it gives", async () => {
  for (const concurrency of [1, Infinity]) {
    const lock = new Semaphore(3);
    const works = new Set([
      lock.acquire(),
      lock.acquire(),
      () => lock.acquire(),
    ]);
    await race(works, { concurrency });
    await flush();
    assertEquals(lock.available, 2);
  }
});

Deno.test("race() releases the winner's permit if an abort follows", async () => {
  const lock = new Semaphore();
  const controller = new AbortController();
  await assertRejects(() =>
    race([lock.acquire()], {
      signal: controller.signal,
      onProgress: () => controller.abort(),
    })
  );
  assertEquals(lock.available, 1);
});

Deno.test("race() rejects an empty or bad list", async () => {
  await assertRejects(() => race([]), RangeError, '"works"');
  await assertRejects(() => race({}), TypeError, '"works"');
});
