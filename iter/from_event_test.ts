import { EventEmitter } from "node:events";
import {
  assertEquals,
  assertInstanceOf,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { LimitExceededError } from "../async/limit_exceeded_error.ts";
import { count, drain } from "../tests/support/sources.ts";
import { collect } from "./collect.ts";
import { fromEvent } from "./from_event.ts";
import { take } from "./take.ts";

Deno.test("fromEvent() listens to an EventTarget from the call until the consumer leaves", async () => {
  const listeners = new Set();
  // Like some libraries' targets, it returns something from both methods.
  const target = {
    addEventListener: (_, listener) => listeners.add(listener),
    removeEventListener: (_, listener) => listeners.delete(listener),
  };
  const stream = fromEvent(target, "ping", { maxBuffered: 1 });
  for (const n of [1, 2]) listeners.forEach((listener) => listener(n));
  assertEquals([listeners.size, (await drain(stream)).items], [0, [1]]);

  const real = new EventTarget();
  const pings = fromEvent(real, "ping");
  const event = new Event("ping");
  real.dispatchEvent(event);
  assertStrictEquals((await pings.next()).value, event);
  await pings.return();
});

Deno.test("fromEvent() gives an emitter's buffered events before its error", async () => {
  const emitter = new EventEmitter();
  const type = Symbol();
  const stream = fromEvent(emitter, type);
  emitter.emit(type, 1, "dropped");
  emitter.emit("error", "no");
  assertEquals([await drain(stream), emitter.eventNames()], [{
    items: [1],
    error: "no",
  }, []]);
});

Deno.test("fromEvent() yields error events if asked for them", async () => {
  const emitter = new EventEmitter();
  const stream = fromEvent(emitter, "error");
  emitter.emit("error", 1);
  emitter.emit("error", 2);
  assertEquals(await collect(take(stream, 2)), [1, 2]);
  assertEquals(emitter.eventNames(), []);
});

Deno.test("fromEvent() fails past 10,000 unread events", async () => {
  const emitter = new EventEmitter();
  const stream = fromEvent(emitter, "n");
  for (const n of count(10_002)) emitter.emit("n", n);
  const { items, error } = await drain(stream);
  assertInstanceOf(error, LimitExceededError);
  assertEquals([items.length, error.limit], [10_000, 10_000]);
});

Deno.test("fromEvent() stops listening on an abort, even in the middle of an emit", async () => {
  const controller = new AbortController();
  const emitter = new EventEmitter().once("n", () => controller.abort("why"));
  const during = fromEvent(emitter, "n", controller);
  emitter.emit("n", 1);
  const after = fromEvent(emitter, "n", controller);
  assertEquals(emitter.eventNames(), []);
  for (const stream of [during, after]) {
    assertEquals(await drain(stream), { items: [], error: "why" });
  }
});

Deno.test("fromEvent() throws on bad arguments", () => {
  for (const target of [undefined, {}, { on() {} }]) {
    assertThrows(() => fromEvent(target, "n"), TypeError, '"target"');
  }
  assertThrows(
    () => fromEvent(new EventTarget(), Symbol()),
    TypeError,
    '"type"',
  );
  assertThrows(() => fromEvent(new EventEmitter(), 1), TypeError, '"type"');
  assertThrows(
    () => fromEvent(new EventTarget(), "n", { maxBuffered: 0 }),
    RangeError,
    '"maxBuffered"',
  );
});

Deno.test("fromEvent() ends at the event `end`, after what is buffered, and stops listening", async () => {
  for (const end of ["close", Symbol("close"), "error"]) {
    const emitter = new EventEmitter();
    const lines = fromEvent(emitter, "line", { end });
    emitter.emit("line", 1);
    emitter.emit("line", 2);
    emitter.emit(end);
    assertEquals(emitter.eventNames(), []);
    assertEquals(await collect(lines), [1, 2]);
  }
  const target = new EventTarget();
  const pings = collect(fromEvent(target, "ping", { end: "close" }));
  for (const type of ["ping", "close", "ping"]) {
    target.dispatchEvent(new Event(type));
  }
  assertEquals((await pings).map(({ type }) => type), ["ping"]);
});

Deno.test("fromEvent() refuses an `end` that is no name of an event", () => {
  for (const end of [1, null, Symbol()]) {
    const listen = () => fromEvent(new EventTarget(), "ping", { end });
    assertThrows(listen, TypeError, '"end"');
  }
});
