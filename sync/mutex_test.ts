import { assertEquals } from "@std/assert";
import { Mutex } from "./mutex.ts";

Deno.test("Mutex stays locked across a hand-over, and is free after the last", async () => {
  const mutex = new Mutex();
  assertEquals(mutex.locked, false);
  const first = mutex.tryAcquire();
  const second = mutex.acquire();
  first.release();
  assertEquals(mutex.locked, true);
  (await second).release();
  assertEquals(mutex.locked, false);
});

Deno.test("Mutex is not re-entrant", async () => {
  const mutex = new Mutex();
  assertEquals(await mutex.run(() => [mutex.locked, mutex.tryAcquire()]), [
    true,
    undefined,
  ]);
});
