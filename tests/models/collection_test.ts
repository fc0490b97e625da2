import { assertNotEquals } from "@std/assert";
import fc from "fast-check";
import { findIndex, map, mapSettled } from "../../iter/mod.ts";
import { CountingController, outcomeOf } from "../support/outcome.ts";
import { raise } from "../support/sources.ts";
import { Calls, Feed, scripts } from "./iteration.ts";
import { checkModel, lockstep, steps } from "./support.ts";

const RUN = { map, mapSettled, lowest: findIndex, fastest: findIndex };

const sequences = fc.record({
  kind: fc.constantFrom(...Object.keys(RUN)),
  script: scripts,
  concurrency: fc.constantFrom(1, 2, 3, Infinity),
  drain: fc.boolean(),
  sequence: steps({ answer: 14, miss: 10, match: 3, fail: 2, abort: 1 }),
});

async function play({ kind, script, concurrency, drain, sequence }) {
  const calls = new Calls();
  const results = [];
  const searches = RUN[kind] === findIndex;
  let completed = 0;
  /** The outcome so far, if something has cut the run short. */
  let verdict;
  let expected = { state: "pending" };

  const stop = (index, state, value) => {
    verdict = { state, value };
    calls.abortFrom(kind === "lowest" ? index : 0);
    feed.close();
  };
  const advance = () => {
    feed.pump();
    if (!feed.over || (drain ? calls.running : calls.wanted).length > 0) return;
    if (expected.state !== "pending") return;
    expected = verdict ??
      { state: "fulfilled", value: searches ? -1 : results };
  };
  const feed = new Feed(script, {
    wants: () => calls.running.length < concurrency,
    onItem: (index) => calls.start(index),
    onEnd: (failed) => failed && stop(script.length, "rejected", "source"),
  });
  const end = (result) => (n) =>
    calls.end(n, (index) => result ?? raise(index), (index, wanted) => {
      if (wanted && result === undefined && kind !== "mapSettled") {
        stop(index, "rejected", index);
      } else if (wanted) {
        completed++;
        if (searches && result) stop(index, "fulfilled", index);
        results[index] = kind === "map"
          ? result
          : result === undefined
          ? { status: "rejected", reason: index }
          : { status: "fulfilled", value: result };
      }
      advance();
    });

  const controller = new CountingController();
  let progress = 0;
  const outcome = outcomeOf(RUN[kind](feed.source, calls.fn, {
    concurrency,
    drain,
    ordered: kind === "lowest",
    signal: controller.signal,
    onProgress: ({ completed }) => progress = completed,
  }));
  advance();

  // The last steps let everything end, so that the call must settle.
  const wrapUp = [{ name: "abort" }, ...Array(4).fill({ name: "miss", n: 40 })];
  await lockstep([...sequence, ...wrapUp], {
    answer: () => (feed.answer(), advance()),
    miss: end(0),
    match: end(1),
    fail: end(undefined),
    abort() {
      controller.abort("abort");
      // A drain that a failure began ends with that failure.
      if (verdict?.state === "rejected" && calls.wanted.length === 0) return;
      stop(0, "rejected", "abort");
      advance();
    },
  }, () => [
    [outcome, calls.real, feed.real, progress, controller.listeners],
    [
      expected,
      calls.model,
      feed.model,
      completed,
      +(expected.state === "pending" && !controller.signal.aborted),
    ],
  ]);
  assertNotEquals(outcome.state, "pending");
}

Deno.test("collections follow their model", () => checkModel(sequences, play));
