import fc from "fast-check";
import { merge } from "../../iter/merge.ts";
import { CountingController } from "../support/outcome.ts";
import { Consumer, Feed, scripts } from "./iteration.ts";
import { checkModel, lockstep, steps } from "./support.ts";

const sequences = fc.record({
  sources: fc.array(scripts, { minLength: 1, maxLength: 3 }),
  sequence: steps({ answer: 24, next: 20, leave: 1, abort: 1 }),
});

function play({ sources, sequence }) {
  /** The one item that each source may be ahead, in the order of arrival. */
  const ready = new Map();
  let started = false;
  let failed = false;

  const closeAll = () => feeds.forEach((feed) => feed.close());
  const feeds = sources.map((script, i) =>
    new Feed(script, {
      wants: () => started && !ready.has(i),
      onItem: (item) => ready.set(i, item),
      onEnd: (fails) => (failed ||= fails) && closeAll(),
    }, 100 * i)
  );
  const advance = () => {
    if (!consumer.live) return;
    feeds.forEach((feed) => feed.pump());
    while (consumer.live && consumer.backlog < 0) {
      const [first] = ready;
      if (first) {
        ready.delete(first[0]);
        consumer.push(first[1]);
        feeds[first[0]].pump();
      } else if (feeds.every(({ over }) => over)) {
        consumer.end(failed && "source");
      } else break;
    }
  };

  const controller = new CountingController();
  const consumer = new Consumer(
    merge(feeds.map(({ source }) => source), controller),
  );

  return lockstep([...sequence, { name: "leave" }], {
    answer: (n) => (feeds[n % feeds.length].answer(), advance()),
    next() {
      // A stream that has not started notices an abort only now.
      if (controller.signal.aborted) {
        if (consumer.live) closeAll();
        consumer.abort();
      }
      started ||= consumer.live;
      consumer.next();
      advance();
    },
    leave() {
      if (consumer.live) closeAll();
      consumer.leave();
    },
    abort() {
      controller.abort("abort");
      if (!started) return;
      consumer.abort();
      closeAll();
    },
  }, () => [
    [consumer.real, feeds.map(({ real }) => real), controller.listeners],
    [
      consumer.model,
      feeds.map(({ model }) => model),
      +(started && consumer.live),
    ],
  ]);
}

Deno.test("merge() follows its model", () => checkModel(sequences, play));
