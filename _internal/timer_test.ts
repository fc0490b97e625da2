import { assertEquals, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { fakeTime } from "../tests/support/time.ts";
import { Timer } from "./timer.ts";

/** Makes `Deno.unrefTimer` run `unrefTimer`, on any runtime. */
function withUnrefTimer(unrefTimer) {
  if (globalThis.Deno?.unrefTimer) return stub(Deno, "unrefTimer", unrefTimer);
  globalThis.Deno = { unrefTimer };
  return { [Symbol.dispose]: () => delete globalThis.Deno };
}

/** Hides the global `Deno`, on any runtime. */
function withoutDeno() {
  const own = Object.getOwnPropertyDescriptor(globalThis, "Deno");
  delete globalThis.Deno;
  return {
    [Symbol.dispose]: () =>
      own && Object.defineProperty(globalThis, "Deno", own),
  };
}

Deno.test("Timer can be cleared in any leg of a long wait", async () => {
  using time = fakeTime();
  let fired = false;
  const timer = new Timer(2 ** 32, () => fired = true);
  await time.tick(2 ** 31 - 1);
  assertEquals(time.timers, 1);
  timer.clear();
  assertEquals([time.timers, fired], [0, false]);
});

Deno.test("Timer lets go of the process only when it is not persistent, in every leg", async () => {
  using time = fakeTime();
  let unrefs = 0;
  using _unref = withUnrefTimer(() => unrefs++);
  new Timer(1, () => {});
  new Timer(1, () => {}, { persistent: true });
  assertEquals(unrefs, 0);
  new Timer(2 ** 31, () => {}, { persistent: false });
  await time.tick(2 ** 31 - 1);
  assertEquals(unrefs, 2);
});

Deno.test("Timer uses unref() where there is no Deno, and does without in a browser", () => {
  using _deno = withoutDeno();
  let unrefs = 0;
  for (const id of [{ unref: () => unrefs++ }, 7]) {
    using _set = stub(globalThis, "setTimeout", () => id);
    new Timer(1, () => {}, { persistent: false });
  }
  assertEquals(unrefs, 1);
});

Deno.test("Timer is not left running when it cannot let go of the process", () => {
  using time = fakeTime();
  using _unref = withUnrefTimer(() => {
    throw new TypeError("Refused");
  });
  assertThrows(
    () => new Timer(1, () => {}, { persistent: false }),
    TypeError,
    "Refused",
  );
  assertEquals(time.timers, 0);
});

Deno.test("Timer uses unref() on a Deno whose timers are objects", () => {
  using _unref = withUnrefTimer(() => {});
  let unrefs = 0;
  using _set = stub(
    globalThis,
    "setTimeout",
    () => ({ unref: () => unrefs++ }),
  );
  new Timer(1, () => {}, { persistent: false });
  assertEquals(unrefs, 1);
});

Deno.test("Timer runs on after a ReferenceError from Deno.unrefTimer()", () => {
  using time = fakeTime();
  using _unref = withUnrefTimer(() => {
    throw new ReferenceError();
  });
  new Timer(1, () => {}, { persistent: false });
  assertEquals(time.timers, 1);
});
