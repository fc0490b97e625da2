import fc from "fast-check";
import { tee } from "../../iter/tee.ts";
import { CountingController } from "../support/outcome.ts";
import { Consumer, Feed, scripts } from "./iteration.ts";
import { checkModel, lockstep, steps } from "./support.ts";

const sequences = fc.record({
  script: scripts,
  count: fc.integer({ min: 1, max: 3 }),
  buffer: fc.constantFrom(0, 1, 2, Infinity),
  sequence: steps({ answer: 16, next: 28, leave: 2, abort: 1 }),
});

function play({ script, count, buffer, sequence }) {
  let started = false;
  const open = () => branches.filter(({ live }) => live);
  const feed = new Feed(script, {
    wants: () =>
      open().some(({ backlog }) => backlog < 0) &&
      open().every(({ backlog }) => backlog < buffer),
    onItem: (item) => open().forEach((branch) => branch.push(item)),
    onEnd: (failed) =>
      open().forEach((branch) => branch.end(failed && "source")),
  });
  const advance = () => open().length > 0 ? feed.pump() : feed.close();

  const controller = new CountingController();
  const { signal } = controller;
  const branches = tee(feed.source, count, { buffer, signal })
    .map((stream) => new Consumer(stream));

  const wrapUp = branches.map((_, n) => ({ name: "leave", n }));
  return lockstep([...sequence, ...wrapUp], {
    answer: () => feed.answer(),
    next(n) {
      const branch = branches[n % count];
      // A stream that has not started notices an abort only now.
      if (signal.aborted && branch.live) feed.close();
      if (signal.aborted) branch.abort();
      started ||= branch.live;
      branch.next();
      advance();
    },
    leave(n) {
      const branch = branches[n % count];
      if (signal.aborted && branch.live) feed.close();
      branch.leave();
      advance();
    },
    abort() {
      controller.abort("abort");
      if (!started) return;
      branches.forEach((branch) => branch.abort());
      advance();
    },
  }, () => [
    [branches.map(({ real }) => real), feed.real, controller.listeners],
    [
      branches.map(({ model }) => model),
      feed.model,
      +(started && open().length > 0),
    ],
  ]);
}

Deno.test("tee() follows its model", () => checkModel(sequences, play));
