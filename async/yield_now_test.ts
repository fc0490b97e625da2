import { assertEquals, assertRejects } from "@std/assert";
import { CountingController } from "../tests/support/outcome.ts";
import { yieldNow } from "./yield_now.ts";

Deno.test("yieldNow() resolves after any chain of microtasks", async () => {
  let yielded = false;
  const turn = yieldNow().then(() => yielded = true);
  for (let i = 0; i < 1000; i++) await null;
  assertEquals(yielded, false);
  assertEquals(await turn, true);
});

Deno.test("yieldNow() lets timers run", async () => {
  let fired = false;
  setTimeout(() => fired = true, 1);
  for (let i = 0; i < 1e6 && !fired; i++) await yieldNow();
  assertEquals(fired, true);
});

Deno.test("yieldNow() can be cancelled, and leaves no listener", async () => {
  const controller = new CountingController();
  await yieldNow(controller);
  assertEquals(controller.listeners, 0);
  const turn = yieldNow(controller);
  controller.abort("stop");
  assertEquals(await assertRejects(() => turn), "stop");
  assertEquals(await assertRejects(() => yieldNow(controller)), "stop");
  await assertRejects(() => yieldNow(1), TypeError, '"options"');
});
