import {
  assertEquals,
  assertGreater,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import { assertRejectsWith, outcomeOf } from "../tests/support/outcome.ts";
import { flush } from "../tests/support/time.ts";
import { Channel, ChannelClosedError } from "./channel.ts";
import { select, sendTo } from "./select.ts";

function holding(...values) {
  const channel = new Channel({ capacity: Infinity });
  for (const value of values) channel.trySend(value);
  return channel;
}

Deno.test("select() takes the one case that is ready", async () => {
  const [idle, ready] = [new Channel(), holding(undefined)];
  assertEquals(await select({ idle, off: undefined, ready }), {
    key: "ready",
    closed: false,
    value: undefined,
  });
  assertEquals(await select({ a: sendTo(idle, 1), b: sendTo(ready, 2) }), {
    key: "b",
    closed: false,
    value: undefined,
  });
  assertEquals([
    idle.tryReceive().state,
    idle.trySend(1),
    await ready.receive(),
  ], ["empty", false, 2]);
});

Deno.test("select() receives one of two sends in one tick, and leaves the other", async () => {
  const [a, b] = [holding(), holding()];
  const selected = select({ a, b });
  b.trySend("b");
  a.trySend("a");
  assertEquals(await selected, { key: "b", closed: false, value: "b" });
  assertEquals([a.size, b.size], [1, 0]);
});

Deno.test("select() makes one of two sends, though both are wanted in one tick", async () => {
  const [a, b] = [new Channel(), new Channel()];
  const selected = select({ a: sendTo(a, 1), b: sendTo(b, 2) });
  assertEquals([b.tryReceive(), a.tryReceive()], [{ state: "ok", value: 2 }, {
    state: "empty",
  }]);
  assertEquals(await selected, { key: "b", closed: false, value: undefined });
});

Deno.test("select() meets another select, but never itself", async () => {
  const channel = new Channel();
  const both = (value) =>
    select({ get: channel, put: sendTo(channel, value) }, { ordered: true });
  const first = outcomeOf(both(1));
  await flush();
  assertEquals(first.state, "pending");
  assertEquals(await both(2), { key: "get", closed: false, value: 1 });
  assertEquals([first.value.key, channel.trySend(3)], ["put", false]);
});

Deno.test("select() waits its turn among a channel's receivers, once for each value", async () => {
  const channel = holding();
  const waits = [
    channel.receive(),
    select({ a: channel, b: channel }, { ordered: true }),
    channel.receive(),
  ];
  for (const n of [1, 2, 3]) channel.trySend(n);
  assertEquals(await Promise.all(waits), [1, {
    key: "a",
    closed: false,
    value: 2,
  }, 3]);
});

Deno.test("select() reports a close, after the buffered values", async () => {
  const [a, b] = [holding(1), new Channel()];
  const waiting = select({ b });
  a.close("why");
  b.close();
  assertEquals((await select({ a })).value, 1);
  assertEquals(await select({ a }), { key: "a", closed: true, reason: "why" });
  assertInstanceOf((await waiting).reason, ChannelClosedError);
});

Deno.test("select() gives back the value of a send to a channel that closes", async () => {
  const [out, other] = [new Channel(), new Channel()];
  const cases = { out: sendTo(out, 7), other };
  const waiting = select(cases);
  out.close("why");
  assertEquals(other.trySend(1), false);
  for (const { key, closed, reason } of [await waiting, await select(cases)]) {
    assertInstanceOf(reason, ChannelClosedError);
    assertEquals([key, closed, reason.value], ["out", true, 7]);
  }
});

Deno.test("select() is fair among the ready cases, unless it is ordered", async () => {
  let seed = 1;
  using _random = stub(
    Math,
    "random",
    () => (seed = seed * 48271 % 2147483647) / 2147483647,
  );
  const cases = {
    a: holding(),
    idle: new Channel(),
    quiet: new Channel(),
    b: holding(),
  };
  cases.a.close();
  cases.b.close();
  const count = async (options) => {
    let wins = 0;
    for (let i = 0; i < 1000; i++) {
      if ((await select(cases, options)).key === "a") wins++;
    }
    return wins;
  };
  assertGreater(60, Math.abs(await count() - 500));
  assertEquals(await count({ ordered: true }), 1000);
});

Deno.test("select() moves no value once its signal has aborted", async () => {
  const [full, empty] = [holding(1), new Channel()];
  await assertRejectsWith(
    select({ full }, { signal: AbortSignal.abort(0) }),
    0,
  );
  const controller = new AbortController();
  const waiting = select({ get: empty, put: sendTo(empty, 1) }, controller);
  controller.abort(0);
  assertEquals([full.size, empty.trySend(2), empty.tryReceive().state], [
    1,
    false,
    "empty",
  ]);
  await assertRejectsWith(waiting, 0);
});

Deno.test("select() with every case off waits for its signal, and needs one", async () => {
  await assertRejects(() => select({ off: undefined }), RangeError, '"cases"');
  const controller = new AbortController();
  const waiting = select({}, controller);
  controller.abort(0);
  await assertRejectsWith(waiting, 0);
});

Deno.test("select() takes any own key, and leaves a promise in a channel as it is", async () => {
  const value = Promise.resolve();
  for (const key of [Symbol(), "__proto__"]) {
    const result = await select({ [key]: holding(value) });
    assertStrictEquals(result.key, key);
    assertStrictEquals(result.value, value);
  }
});

Deno.test("select() refuses bad arguments before it moves a value", async () => {
  const a = holding(1);
  for (const cases of [undefined, null, 1, [a], new Map(), a]) {
    await assertRejects(() => select(cases), TypeError, '"cases"');
  }
  for (const b of [null, false, {}, Promise.resolve()]) {
    await assertRejects(() => select({ a, b }), TypeError, '"cases.b"');
  }
  await assertRejects(
    () => select({ a }, { ordered: 1 }),
    TypeError,
    '"ordered"',
  );
  assertThrows(() => sendTo({}, 1), TypeError, '"channel"');
  assertEquals(a.size, 1);
});
