import { assertEquals } from "@std/assert";
import { manualTask, outcomeOf, states } from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { RwLock } from "./rw_lock.ts";

Deno.test("RwLock lets in many readers or one writer", async () => {
  const { read, write } = new RwLock();
  const readers = Array.from({ length: 1000 }, () => read.tryAcquire());
  assertEquals(await read.run(() => write.tryAcquire()), undefined);
  readers.slice(1).forEach((permit) => permit.release());
  assertEquals(write.tryAcquire(), undefined);
  readers[0].release();
  assertEquals(await write.run(() => read.tryAcquire()), undefined);
});

Deno.test("RwLock starves neither side", async () => {
  const { read, write } = new RwLock();
  const { task, calls } = manualTask();
  for (const side of [read, write, read, read, write, read]) side.run(task);
  const started = [];
  for (let i = 0; i < 6; i++) {
    await flush();
    started.push(calls.length);
    calls[i].resolve();
  }
  assertEquals(started, [1, 2, 4, 4, 5, 6]);
});

Deno.test("RwLock lets the readers go when the writer ahead of them cancels", async () => {
  const { read, write } = new RwLock();
  read.tryAcquire();
  const controller = new AbortController();
  const waits = [write.acquire(controller), read.acquire(), read.acquire()].map(
    outcomeOf,
  );
  await flush();
  assertEquals(states(...waits), "pending pending pending");
  controller.abort();
  await flush();
  assertEquals(states(...waits), "rejected fulfilled fulfilled");
});
