import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import {
  assertRejectsWith,
  CountingController,
  outcomeOf,
  states,
} from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { Channel, ChannelClosedError } from "./channel.ts";

const DONE = { value: undefined, done: true };

Deno.test("Channel has no buffer by default", () => {
  const channel = new Channel();
  assertEquals([channel.capacity, channel.size, channel.closed], [0, 0, false]);
  assertEquals([channel.trySend(1), channel.tryReceive()], [false, {
    state: "empty",
  }]);
});

Deno.test("Channel buffers up to its capacity, and refills from senders in order", async () => {
  const channel = new Channel({ capacity: 2 });
  const sends = [undefined, 2, 3, 4].map((value) =>
    outcomeOf(channel.send(value))
  );
  assertEquals([channel.size, channel.trySend(9)], [2, false]);
  assertEquals(channel.tryReceive(), { state: "ok", value: undefined });
  await flush();
  assertEquals(states(...sends), "fulfilled fulfilled fulfilled pending");
  assertEquals([channel.size, channel.capacity], [2, 2]);
  assertEquals(await Promise.all([1, 2, 3].map(() => channel.receive())), [
    2,
    3,
    4,
  ]);
});

Deno.test("Channel with a capacity of Infinity never makes a sender wait", () => {
  const channel = new Channel({ capacity: Infinity });
  for (let n = 0; n < 3000; n++) assert(channel.trySend(n));
  for (let n = 0; n < 3000; n++) assertEquals(channel.tryReceive().value, n);
});

Deno.test("Channel hands each value to the oldest receiver, past any number of cancelled ones", async () => {
  const channel = new Channel({ capacity: 1 });
  const controller = new CountingController();
  const patient = channel.receive();
  const gone = Array.from({ length: 2000 }, () => channel.receive(controller));
  const last = channel.receive();
  controller.abort();
  await Promise.allSettled(gone);
  assertEquals([1, 2, 3, 4].map((n) => channel.trySend(n)), [
    true,
    true,
    true,
    false,
  ]);
  assertEquals([await patient, await last, controller.listeners], [1, 2, 0]);
});

Deno.test("Channel moves no value for a cancelled send", async () => {
  const channel = new Channel();
  const controller = new AbortController();
  const send = channel.send("lost", controller);
  controller.abort(0);
  assertEquals(channel.tryReceive(), { state: "empty" });
  await assertRejectsWith(send, 0);
});

Deno.test("Channel calls that need not wait succeed with an aborted signal", async () => {
  const channel = new Channel({ capacity: 1 });
  const signal = AbortSignal.abort();
  await channel.send(1, { signal });
  assertEquals(await channel.receive({ signal }), 1);
});

Deno.test("Channel.close() gives senders their values back, and receivers the buffer", async () => {
  const channel = new Channel({ capacity: 1 });
  await channel.send(1);
  const blocked = [channel.send(2), channel.send(undefined)];
  channel.close();
  const errors = await Promise.all(
    [...blocked, channel.send(4)].map((send) =>
      assertRejects(() => send, ChannelClosedError, "Cannot send")
    ),
  );
  assertEquals(errors.map(({ value }) => value), [2, undefined, 4]);
  assert(Object.keys(errors[1]).includes("value"));
  assertEquals([channel.closed, await channel.receive(), channel.trySend(5)], [
    true,
    1,
    false,
  ]);
  assertEquals(channel.tryReceive(), { state: "closed" });
  const error = await assertRejects(
    () => channel.receive(),
    ChannelClosedError,
    "Cannot receive",
  );
  assertEquals([error.name, "value" in error], ["ChannelClosedError", false]);
});

Deno.test("Channel.close() fails receivers with the first reason, whatever it is", async () => {
  for (const reason of [undefined, 0, new ChannelClosedError("upstream")]) {
    const channel = new Channel();
    const values = channel[Symbol.asyncIterator]();
    const waits = [channel.receive(), values.next()];
    channel.close(reason);
    channel.close("second");
    await Promise.all(
      [...waits, channel.receive()].map((wait) =>
        assertRejectsWith(wait, reason)
      ),
    );
    assertEquals(await values.next(), DONE);
    await assertRejects(() => channel.send(1), ChannelClosedError);
  }
});

Deno.test("Channel iterates until it is closed and empty, serving next() calls in order", async () => {
  const channel = new Channel({ capacity: 1 });
  const values = channel[Symbol.asyncIterator]();
  assertStrictEquals(values[Symbol.asyncIterator](), values);
  channel.send(1);
  const steps = [values.next(), values.next(), values.next()];
  channel.send(2);
  channel.close();
  assertEquals(await Promise.all(steps), [{ value: 1, done: false }, {
    value: 2,
    done: false,
  }, DONE]);
});

Deno.test("Channel loses no value to an iterator that is left during a next()", async () => {
  const channel = new Channel({ capacity: 1 });
  const values = channel[Symbol.asyncIterator]();
  const step = values.next();
  const left = values.return(Promise.resolve("bye"));
  channel.trySend(1);
  assertEquals(await left, { value: "bye", done: true });
  assertEquals([await step, await values.next()], [DONE, DONE]);
  assertEquals([channel.closed, await channel.receive()], [false, 1]);
});

Deno.test("Channel throws a rejected promise from its iteration, even once closed", async () => {
  const channel = new Channel({ capacity: 1 });
  channel.trySend(Promise.reject("bad"));
  channel.close();
  await assertRejectsWith(channel[Symbol.asyncIterator]().next(), "bad");
});

Deno.test("Channel.toReadableStream() gives the values, then the end or the reason", async () => {
  const channel = new Channel({ capacity: 1 });
  channel.trySend(1);
  channel.close();
  const reader = channel.toReadableStream().getReader();
  assertEquals([(await reader.read()).value, (await reader.read()).done], [
    1,
    true,
  ]);
  const failed = new Channel();
  failed.close("broken");
  await assertRejectsWith(
    failed.toReadableStream().getReader().read(),
    "broken",
  );
});

Deno.test("Channel closes when its stream is cancelled, with the reason if any", async () => {
  const [plain, given] = [new Channel(), new Channel()];
  const streams = [plain.toReadableStream(), given.toReadableStream()];
  await flush();
  await streams[0].cancel();
  await streams[1].cancel("enough");
  await assertRejects(() => plain.receive(), ChannelClosedError);
  await assertRejectsWith(given.receive(), "enough");
});

Deno.test("Channel closes when it is disposed of", async () => {
  for (const key of [Symbol.dispose, Symbol.asyncDispose]) {
    const channel = new Channel();
    await channel[key]();
    await assertRejects(() => channel.receive(), ChannelClosedError);
  }
});

Deno.test("Channel refuses bad options", () => {
  for (const capacity of [-1, 0.5, NaN]) {
    assertThrows(() => new Channel({ capacity }), RangeError, '"capacity"');
  }
  assertThrows(() => new Channel({ capacity: "4" }), TypeError, '"capacity"');
  assertThrows(() => new Channel(4), TypeError, '"options"');
});

Deno.test("Channel.tryReceive() shares its results without a value, frozen", () => {
  const channel = new Channel();
  for (const state of ["empty", "closed"]) {
    const result = channel.tryReceive();
    assertStrictEquals(channel.tryReceive(), result);
    assertEquals([result.state, Object.isFrozen(result)], [state, true]);
    channel.close();
  }
});
