import { assertEquals } from "@std/assert";
import { fakeTime } from "../tests/support/time.ts";
import { delay } from "./delay.ts";
import { measure } from "./measure.ts";

Deno.test("measure() times a task's synchronous part and its wait", async () => {
  using time = fakeTime();
  await time.tick(1000);
  const result = measure(() => {
    time.stall(5);
    return delay(20, { value: "done" });
  });
  await time.tick(100);
  assertEquals(await result, { value: "done", duration: 25 });
});

Deno.test("measure() times a promise from the call", async () => {
  using time = fakeTime();
  const promise = delay(30);
  await time.tick(10);
  const result = measure(promise);
  await time.tick(100);
  assertEquals(await result, { value: undefined, duration: 20 });
});

Deno.test("measure() is unaffected when the system clock jumps", async () => {
  for (const jump of [3_600_000, -3_600_000]) {
    using time = fakeTime();
    assertEquals((await measure(() => time.jumpDate(jump))).duration, 0);
  }
});
