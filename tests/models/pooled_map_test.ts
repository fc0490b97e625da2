import fc from "fast-check";
import { pooledMap } from "../../iter/pooled_map.ts";
import { CountingController } from "../support/outcome.ts";
import { raise } from "../support/sources.ts";
import { Calls, Consumer, Feed, scripts } from "./iteration.ts";
import { checkModel, lockstep, steps } from "./support.ts";

const sequences = fc.record({
  script: scripts,
  limit: fc.integer({ min: 1, max: 3 }),
  buffer: fc.constantFrom(0, 1, 2, Infinity),
  ordered: fc.boolean(),
  sequence: steps({
    answer: 16,
    succeed: 16,
    next: 14,
    fail: 2,
    leave: 1,
    abort: 1,
  }),
});

function play({ script, limit, buffer, ordered, sequence }) {
  const calls = new Calls();
  /** Ended calls that wait for their turn, and whether each succeeded. */
  const ended = new Map();
  const errors = [];

  const feed = new Feed(script, {
    wants() {
      const held = calls.running.length + ended.size +
        Math.max(consumer.backlog, 0);
      return calls.running.length < limit && held < limit + buffer;
    },
    onItem: (index) => calls.start(index),
    onEnd: (failed) => failed && errors.push("source"),
  });
  const advance = () => {
    feed.pump();
    if (!feed.over || calls.running.length > 0) return;
    consumer.end(errors.length > 0 && errors.sort());
  };
  const end = (succeeds) => (n) =>
    calls.end(n, succeeds ? String : raise, (index, wanted) => {
      if (!wanted) return;
      ended.set(index, succeeds);
      if (!succeeds) {
        errors.push(index);
        feed.close();
      }
      for (const index of [...ended.keys()].sort()) {
        if (ordered && calls.running[0] < index) break;
        if (ended.get(index)) consumer.push(String(index));
        ended.delete(index);
      }
      advance();
    });
  const stop = () => {
    calls.abortFrom(0);
    feed.close();
  };

  const controller = new CountingController();
  const { signal } = controller;
  const consumer = new Consumer(
    pooledMap(limit, feed.source, calls.fn, { buffer, ordered, signal }),
  );
  advance();

  return lockstep([...sequence, { name: "leave" }], {
    answer: () => (feed.answer(), advance()),
    succeed: end(true),
    fail: end(false),
    next: () => (consumer.next(), advance()),
    leave: () => (consumer.leave(), stop()),
    abort: () => (controller.abort("abort"), consumer.abort(), stop()),
  }, () => [
    [consumer.real, calls.real, feed.real, controller.listeners],
    [consumer.model, calls.model, feed.model, +consumer.live],
  ]);
}

Deno.test("pooledMap() follows its model", () => checkModel(sequences, play));
