// No value of a channel is lost when what reads it is aborted or left.

import { assertEquals } from "@std/assert";
import {
  abortable,
  Channel,
  chunk,
  find,
  forEach,
  mapBatches,
  merge,
  MuxAsyncIterator,
  pooledMap,
  prefetch,
  reduce,
  take,
  tee,
} from "../../mod.ts";
import { outcomeOf } from "../support/outcome.ts";
import { count } from "../support/sources.ts";
import { flush } from "../support/time.ts";

const STREAMS = {
  abortable: (source, o) => abortable(source, o.signal),
  take: (source, o) => take(source, 100, o),
  chunk: (source, o) => chunk(source, 2, o),
  prefetch: (source, o) => prefetch(source, 3, o),
  merge: (source, o) => merge([source, new Channel()], o),
  tee: (source, o) => tee(source, 1, o)[0],
  MuxAsyncIterator(source, o) {
    const mux = new MuxAsyncIterator(o);
    mux.add(source);
    return mux.iterate();
  },
};

const COLLECTIONS = {
  forEach: (source, see, o) => forEach(source, see, o),
  "forEach, several at once": (source, see, o) =>
    forEach(source, see, { ...o, concurrency: 3 }),
  reduce: (source, see, o) => reduce(source, (_, n) => see(n), 0, o),
  mapBatches: (source, see, o) => mapBatches(source, 2, (n) => [see(n)], o),
  pooledMap: (source, see, o) =>
    forEach(pooledMap(2, source, see, o), () => {}),
};

const VALUES = [1, 2, 3, 4, 5];

function rest(channel) {
  const values = [];
  for (let r; (r = channel.tryReceive()).state === "ok";) values.push(r.value);
  return values;
}

/**
 * Stops a reader in each of the microtasks after the sends. `start` gives the way
 * to stop it. Each value must be seen or be in the channel at once, in order.
 */
async function assertLosesNothing(name, start) {
  for (const capacity of [0, 2, Infinity]) {
    for (const microtasks of count(25)) {
      const channel = new Channel({ capacity });
      const seen = [];
      const stop = start(channel, (value) => void seen.push(value));
      await flush();
      for (const value of VALUES) channel.send(value);
      for (const _ of count(microtasks)) await null;
      stop();
      const left = rest(channel);
      await flush();
      assertEquals(
        [...seen.flat(2), ...left, ...rest(channel).map((n) => `late ${n}`)],
        VALUES,
        `${name}, capacity ${capacity}, after ${microtasks} microtasks`,
      );
    }
  }
}

function* streamsAndPairs() {
  for (const [name, make] of Object.entries(STREAMS)) {
    yield [name, make];
    for (const [innerName, inner] of Object.entries(STREAMS)) {
      const idle = () => new AbortController();
      yield [`${name} of ${innerName}`, (s, o) => make(inner(s, idle()), o)];
      yield [`${name} and ${innerName}`, (s, o) => make(inner(s, o), o)];
    }
  }
}

for (const how of ["aborted", "left"]) {
  Deno.test(`a stream that is ${how} loses no value of a channel`, async () => {
    for (const [name, make] of streamsAndPairs()) {
      await assertLosesNothing(name, (channel, see) => {
        const controller = new AbortController();
        const stream = make(channel, controller);
        outcomeOf((async () => {
          for await (const value of stream) see(value);
        })());
        return () => how === "left" ? stream.return() : controller.abort();
      });
    }
  });
}

Deno.test("a collection that is aborted loses no value of a channel", async () => {
  const sources = { channel: (channel) => channel, ...STREAMS };
  for (const [name, run] of Object.entries(COLLECTIONS)) {
    for (const [sourceName, make] of Object.entries(sources)) {
      await assertLosesNothing(`${name} of ${sourceName}`, (channel, see) => {
        const controller = new AbortController();
        const source = make(channel, new AbortController());
        outcomeOf(run(source, see, { signal: controller.signal }));
        return () => controller.abort();
      });
    }
  }
});

Deno.test("a collection that has its answer leaves the other values in the channel", async () => {
  for (const microtasks of count(8)) {
    const channel = new Channel({ capacity: 5 });
    for (const value of VALUES) channel.trySend(value);
    const seen = [];
    await find(channel, async (value) => {
      seen.push(value);
      for (const _ of count(microtasks)) await null;
      return true;
    }, { concurrency: 5 });
    assertEquals([...seen, ...rest(channel)], VALUES);
  }
});

Deno.test("a value that is put back goes to a receiver who waits", async () => {
  const channel = new Channel();
  const stream = take(channel, 1);
  stream.next();
  const other = channel.receive();
  channel.trySend(1);
  stream.return();
  assertEquals(await other, 1);
});

Deno.test("workers that share a signal leave their values in the channel", () => {
  const channel = new Channel();
  const controller = new AbortController();
  for (const _ of count(3)) {
    outcomeOf(abortable(channel, controller.signal).next());
  }
  channel.trySend(1);
  controller.abort();
  assertEquals(rest(channel), [1]);
});

Deno.test("a channel that is overfull or closed takes values back, and lets no sender in early", async () => {
  const channel = new Channel({ capacity: 1 });
  const stream = chunk(channel, 100);
  stream.next();
  for (const value of count(20)) await channel.send(value);
  await stream.return();
  const sent = outcomeOf(channel.send(20));
  assertEquals([await channel.receive(), channel.size], [0, 19]);
  await flush();
  assertEquals(sent.state, "pending");

  const again = chunk(channel, 100);
  again.next();
  await channel.send(21);
  channel.close();
  again.return();
  assertEquals(rest(channel), [...count(22)].slice(1));
});

Deno.test("tee() puts back only what no branch has read", async () => {
  const channel = new Channel();
  const [left, right] = tee(channel);
  const first = left.next();
  await channel.send(1);
  await first;
  left.next();
  left.return();
  await channel.send(2);
  await flush();
  await right.return();
  assertEquals(rest(channel), [2]);
});

Deno.test("a cancelled toReadableStream() puts back the value on its way", async () => {
  const channel = new Channel();
  const stream = channel.toReadableStream();
  await flush();
  channel.trySend(1);
  await stream.cancel();
  assertEquals(rest(channel), [1]);
});

Deno.test("a user's iterator is sent nothing, and a stream ignores what it is sent", async () => {
  const sent = [];
  const source = {
    [Symbol.asyncIterator]: () => ({
      next: (...args) => Promise.resolve({ value: sent.push(args) }),
    }),
  };
  await take(source, 1).next(Object.freeze({}));
  assertEquals(sent, [[]]);
});
