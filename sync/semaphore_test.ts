import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import {
  CountingController,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { QueueFullError } from "./queue_full_error.ts";
import { Semaphore } from "./semaphore.ts";

Deno.test("Semaphore counts weights, and its waiters", async () => {
  const semaphore = new Semaphore(5);
  const three = await semaphore.acquire({ weight: 3 });
  assertEquals(semaphore.tryAcquire({ weight: 3 }), undefined);
  const two = semaphore.tryAcquire({ weight: 2 });
  const all = semaphore.run(() => semaphore.available, { weight: 5 });
  assertEquals([semaphore.max, semaphore.available, semaphore.waiting], [
    5,
    0,
    1,
  ]);
  three.release();
  assertEquals([semaphore.available, semaphore.waiting], [3, 1]);
  two.release();
  assertEquals(await all, 0);
  assertEquals([semaphore.available, semaphore.waiting], [5, 0]);
});

Deno.test("Semaphore lets a light waiter go when the heavy one ahead cancels", async () => {
  const semaphore = new Semaphore(10);
  semaphore.tryAcquire();
  const controller = new AbortController();
  const heavy = outcomeOf(
    semaphore.acquire({ weight: 10, signal: controller.signal }),
  );
  const light = outcomeOf(semaphore.acquire());
  assertEquals(semaphore.tryAcquire(), undefined);
  await flush();
  assertEquals(states(heavy, light), "pending pending");
  controller.abort();
  await flush();
  assertEquals(states(heavy, light), "rejected fulfilled");
  assertEquals(semaphore.available, 8);
});

Deno.test("Semaphore gives no slot to a waiter that shares the cancelled one's signal", async () => {
  const semaphore = new Semaphore(2, { available: 1 });
  const controller = new AbortController();
  const { signal } = controller;
  const waits = [2, 1].map((weight) =>
    outcomeOf(semaphore.acquire({ weight, signal }))
  );
  controller.abort();
  await flush();
  assertEquals([states(...waits), semaphore.available], [
    "rejected rejected",
    1,
  ]);
});

Deno.test("Semaphore keeps one listener for 10,000 waits, and none after the abort", async () => {
  const semaphore = new Semaphore(5000, { available: 0 });
  const controller = new CountingController();
  const waits = Array.from(
    { length: 10_000 },
    () => semaphore.acquire(controller),
  );
  semaphore.release(5000);
  assertEquals([controller.listeners, semaphore.waiting], [1, 5000]);
  controller.abort();
  assertEquals([controller.listeners, semaphore.waiting], [0, 0]);
  const results = await Promise.allSettled(waits);
  assertEquals(results.findIndex(({ status }) => status === "rejected"), 5000);
});

Deno.test("Semaphore.run() does not overtake a task that has just got its slot", async () => {
  const semaphore = new Semaphore(2, { available: 0 });
  const order = [];
  const first = semaphore.run(() => order.push("first"));
  semaphore.release(2);
  await Promise.all([first, semaphore.run(() => order.push("second"))]);
  semaphore.run(() => order.push("at once"));
  assertEquals(order, ["first", "second", "at once"]);
});

Deno.test("Semaphore.release() signals, never above max", async () => {
  const semaphore = new Semaphore(3, { available: 0 });
  const waits = [semaphore.acquire(), semaphore.acquire()].map(outcomeOf);
  semaphore.release(0);
  semaphore.release();
  await flush();
  assertEquals(states(...waits), "fulfilled pending");
  semaphore.release(100);
  assertEquals([semaphore.available, semaphore.waiting], [2, 0]);
  semaphore.release(100);
  assertEquals(semaphore.available, 3);
});

Deno.test("Semaphore refuses a call past maxWaiting, until one leaves", async () => {
  const semaphore = new Semaphore(1, { maxWaiting: 1 });
  const permit = await semaphore.acquire();
  const second = semaphore.acquire();
  const message = 'The queue is full: 1 waiting, and "maxWaiting" is 1';
  await assertRejects(() => semaphore.acquire(), QueueFullError, message);
  await assertRejects(() => semaphore.run(() => {}), QueueFullError, message);
  permit.release();
  const third = semaphore.run(() => "ran");
  (await second).release();
  assertEquals(await third, "ran");
  assertEquals(await new Semaphore(1, { maxWaiting: 0 }).run(() => 1), 1);
});

Deno.test("Semaphore.max serves waiters when it grows, and revokes nothing when it shrinks", () => {
  const semaphore = new Semaphore(2);
  const permits = [semaphore.tryAcquire(), semaphore.tryAcquire()];
  semaphore.max = 1;
  assertEquals([semaphore.max, semaphore.available], [1, 0]);
  permits[0].release();
  assertEquals(semaphore.tryAcquire(), undefined);
  permits[1].release();
  assertEquals(semaphore.available, 1);
  for (let i = 0; i < 4; i++) semaphore.acquire();
  semaphore.max = 3;
  assertEquals([semaphore.available, semaphore.waiting], [0, 1]);
});

Deno.test("Semaphore.max rejects the waiters that can no longer fit", async () => {
  const semaphore = new Semaphore(4);
  semaphore.tryAcquire();
  const waits = [4, 1, 3, 2].map((weight) =>
    outcomeOf(semaphore.acquire({ weight }))
  );
  semaphore.max = 2;
  await flush();
  assertEquals(states(...waits), "rejected fulfilled rejected pending");
  assertInstanceOf(waits[0].value, RangeError);
});

Deno.test("Semaphore.max goes to Infinity and back with the count intact", () => {
  const semaphore = new Semaphore(Infinity);
  semaphore.tryAcquire({ weight: 3 });
  semaphore.tryAcquire({ weight: 4 }).release();
  assertEquals(semaphore.available, Infinity);
  semaphore.max = 5;
  assertEquals(semaphore.available, 2);
  semaphore.max = Infinity;
  semaphore.max = Infinity;
  assertEquals(semaphore.available, Infinity);
  semaphore.release(10);
  semaphore.max = 4;
  assertEquals(semaphore.available, 4);

  const signalling = new Semaphore(Infinity, { available: 1 });
  signalling.max = 5;
  assertEquals(signalling.available, 1);
});

Deno.test("Semaphore takes undefined options as their defaults", () => {
  const semaphore = new Semaphore(2, {
    available: undefined,
    maxWaiting: undefined,
  });
  semaphore.tryAcquire({ weight: undefined });
  assertEquals(semaphore.available, 1);
});

Deno.test("Semaphore refuses bad arguments", async () => {
  const semaphore = new Semaphore(2);
  for (
    const [bad, kind] of [
      [0, RangeError],
      [NaN, RangeError],
      [1.5, RangeError],
      ["4", TypeError],
    ]
  ) {
    assertThrows(() => new Semaphore(bad), kind, '"max"');
    assertThrows(() => semaphore.max = bad, kind, '"max"');
    assertThrows(() => semaphore.tryAcquire({ weight: bad }), kind, '"weight"');
  }
  const heavy = 'Invalid "weight": expected at most the limit (2), received 3';
  await assertRejects(
    () => semaphore.acquire({ weight: 3 }),
    RangeError,
    heavy,
  );
  await assertRejects(
    () => semaphore.run(() => {}, { weight: 3 }),
    RangeError,
    heavy,
  );
  assertThrows(
    () => new Semaphore(2, { available: 3 }),
    RangeError,
    'at most "max" (2)',
  );
  assertThrows(
    () => new Semaphore(2, { available: -1 }),
    RangeError,
    '"available"',
  );
  assertThrows(
    () => new Semaphore(2, { maxWaiting: -1 }),
    RangeError,
    '"maxWaiting"',
  );
  assertThrows(() => new Semaphore(2, 1), TypeError, '"options"');
  assertThrows(() => semaphore.tryAcquire(1), TypeError, '"options"');
  assertThrows(() => semaphore.release(-1), RangeError, '"count"');
  assertEquals([semaphore.max, semaphore.available], [2, 2]);
});

Deno.test("Semaphore.held counts the slots that are taken, whatever max is", async () => {
  const semaphore = new Semaphore(Infinity);
  const permit = await semaphore.acquire({ weight: 3 });
  assertEquals(await semaphore.run(() => semaphore.held), 4);
  semaphore.max = 2;
  assertEquals([semaphore.held, semaphore.available], [3, 0]);
  permit.release();
  assertEquals(semaphore.held, 0);
  assertEquals(new Semaphore(2, { available: 0 }).held, 0);
});
