import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { deadline, Mutex } from "../mod.ts";
import { CountingController } from "../tests/support/outcome.ts";
import { never } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { abortable } from "./abortable.ts";

Deno.test("abortable() settles as its promise does, and leaves no listener", async () => {
  const controller = new CountingController();
  const { signal } = controller;
  assertEquals(await abortable({ then: (ok) => ok(1) }, signal), 1);
  assertEquals(
    await assertRejects(() =>
      abortable(Promise.reject(0), signal, { fallback: 1 })
    ),
    0,
  );
  assertEquals(controller.listeners, 0);
});

Deno.test("abortable() rejects with the reason, or resolves with its fallback", async () => {
  const controller = new AbortController();
  const [plain, unset, fallback] = [{}, { fallback: undefined }, {
    fallback: null,
  }]
    .map((options) => abortable(never(), controller.signal, options));
  controller.abort("stop");
  assertEquals(await Promise.allSettled([plain, unset, fallback]), [
    { status: "rejected", reason: "stop" },
    { status: "rejected", reason: "stop" },
    { status: "fulfilled", value: null },
  ]);
});

Deno.test("abortable() with an aborted signal gives its reason, and handles a promise that rejects", async () => {
  const signal = AbortSignal.abort("stop");
  assertEquals(
    await assertRejects(() => abortable(Promise.reject("lost"), signal)),
    "stop",
  );
  assertEquals(await abortable(Promise.resolve(1), signal, { fallback: 2 }), 2);
});

Deno.test("abortable() releases a permit that comes too late", async () => {
  const mutex = new Mutex();
  await assertRejects(() => abortable(mutex.acquire(), AbortSignal.abort()));
  await flush();
  assertEquals(mutex.locked, false);
});

Deno.test("abortable() passes on the items and the return value of an iterable", async () => {
  const controller = new CountingController();
  const items = abortable(
    async function* () {
      yield 1;
      return "end";
    }(),
    controller.signal,
  );
  assertEquals(await Promise.all([items.next(), items.next(), items.next()]), [
    { value: 1, done: false },
    { value: "end", done: true },
    { value: undefined, done: true },
  ]);
  assertEquals(controller.listeners, 0);
});

Deno.test("abortable() rejects at once while a generator is stuck in a read, and closes it later", async () => {
  const controller = new AbortController();
  let unstick;
  let closed = false;
  const items = abortable(
    async function* () {
      try {
        yield await new Promise((resolve) => unstick = resolve);
      } finally {
        closed = true;
      }
    }(),
    controller.signal,
  );
  const next = items.next();
  controller.abort("stop");
  assertEquals([await assertRejects(() => next), closed], ["stop", false]);
  unstick();
  await flush();
  assertEquals([await items.next(), closed], [
    { value: undefined, done: true },
    true,
  ]);
});

Deno.test("abortable() refuses bad arguments", async () => {
  const { signal } = new AbortController();
  assertThrows(() => abortable(never, signal), TypeError, '"source"');
  assertThrows(
    () => abortable(new ReadableStream(), { signal }),
    TypeError,
    '"signal"',
  );
  await assertRejects(
    () => abortable(Promise.reject("dropped")),
    TypeError,
    '"signal"',
  );
  await assertRejects(
    () => abortable(never(), signal, 0),
    TypeError,
    '"options"',
  );
});

Deno.test("abortable() and deadline() do not start a lazy thenable under an aborted signal", async () => {
  const signal = AbortSignal.abort();
  let starts = 0;
  const then = (resolve) => resolve(++starts);
  const callable = Object.assign(() => "called", { then });
  await assertRejects(() => abortable({ then }, signal));
  await assertRejects(() => abortable(callable, signal));
  await assertRejects(() => deadline({ then }, 5, { signal }));
  assertEquals(await abortable(callable, new AbortController().signal), 1);
});
