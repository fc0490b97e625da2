import { assertEquals, assertStrictEquals } from "@std/assert";
import {
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { drain } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { StreamController } from "./stream_controller.ts";
import { scopeOf } from "./scope.ts";

function setUp(stop = () => {}, controller = new CountingController()) {
  const log = [];
  const output = new StreamController(scopeOf(controller), {
    pull: () => log.push(`pull ${output.backlog}`),
    stop: () => (log.push("stop"), stop()),
  });
  const { iterator } = output;
  return {
    output,
    iterator,
    controller,
    log,
    next: () => outcomeOf(iterator.next()),
  };
}

const item = (value) => ({ state: "fulfilled", value: { value, done: false } });
const done = (value) => ({ state: "fulfilled", value: { value, done: true } });
const failed = (value) => ({ state: "rejected", value });
const PENDING = { state: "pending" };

async function assertOutcomes(actual, expected) {
  await flush();
  assertEquals(actual, expected);
}

Deno.test("StreamController serves overlapping calls in order, and ends one of them", async () => {
  for (const [finish, ending] of [["end", done], ["fail", failed]]) {
    const { output, next, log, controller } = setUp();
    assertEquals(controller.listeners, 0);
    const calls = [next(), next(), next(), next()];
    assertEquals(controller.listeners, 1);
    output.push(1);
    output.push(2);
    output[finish]("last");
    output.fail("ignored");
    await assertOutcomes(calls, [item(1), item(2), ending("last"), done()]);
    assertEquals(log, ["pull -1", "pull -2", "pull -3", "pull -4", "stop"]);
    assertEquals([output.live, controller.listeners], [false, 0]);
    controller.abort();
    await assertOutcomes(next(), done());
  }
});

Deno.test("StreamController gives buffered items before a failure, with no listener", async () => {
  const { output, iterator, controller, next, log } = setUp();
  [1, 2, 3].forEach((n) => output.push(n));
  await assertOutcomes([next(), log], [item(1), ["pull 2"]]);
  output.fail(undefined);
  assertEquals(controller.listeners, 0);
  assertEquals(await drain(iterator), { items: [2, 3], error: undefined });
});

Deno.test("StreamController takes no listener if it ends before it is opened", () => {
  const { output, controller } = setUp();
  output.end();
  assertEquals([output.open(), controller.listeners], [false, 0]);
});

Deno.test("StreamController ends after the clean-up, whose failure hides no error", async () => {
  for (
    const [finish, settle, expected] of [
      ["end", "resolve", done("own")],
      ["end", "reject", failed("close")],
      ["fail", "reject", failed("own")],
    ]
  ) {
    const { task, calls } = manualTask();
    const { output, next, controller } = setUp(task);
    const first = next();
    output[finish]("own");
    const both = [first, next()];
    await assertOutcomes(both, [PENDING, PENDING]);
    calls[0][settle]("close");
    await assertOutcomes(both, [expected, done()]);
    assertEquals(controller.listeners, 0);
  }
});

Deno.test("StreamController rejects every waiting call on an abort, without the clean-up", async () => {
  for (const ended of [false, true]) {
    const { task, calls } = manualTask();
    const { output, next, controller, log } = setUp(task);
    const waiting = [next(), next()];
    if (ended) output.end();
    controller.abort("why");
    await assertOutcomes([...waiting, next()], [
      failed("why"),
      failed("why"),
      done(),
    ]);
    calls[0].reject("unseen");
    await assertOutcomes([log.slice(2), controller.listeners], [["stop"], 0]);
  }
});

Deno.test("StreamController drops its items on an abort, and fails the next call", async () => {
  for (const ended of [false, true]) {
    const { output, next, controller, log } = setUp();
    assertEquals(output.open(), true);
    output.push(1);
    if (ended) output.end();
    controller.abort("why");
    assertEquals(log, ["stop"]);
    await assertOutcomes([next(), next(), log], [failed("why"), done(), [
      "stop",
    ]]);
  }
});

Deno.test("StreamController neither starts nor stops a producer if the abort came first", async () => {
  const controller = new CountingController();
  controller.abort("why");
  const { output, next, log } = setUp(undefined, controller);
  assertEquals(output.open(), false);
  await assertOutcomes([next(), log], [failed("why"), []]);
});

Deno.test("StreamController stops a producer that is aborted before the first next()", async () => {
  const { next, controller, log } = setUp();
  controller.abort("why");
  await assertOutcomes([next(), log], [failed("why"), ["stop"]]);
});

Deno.test("StreamController does not pass an abort off as the end if the clean-up reads", async () => {
  const { next, controller } = setUp(() => void next());
  const waiting = next();
  controller.abort("why");
  await assertOutcomes(waiting, failed("why"));
});

Deno.test("StreamController does not wait for a clean-up that aborts it", async () => {
  const { task, calls } = manualTask();
  const { output, next, controller } = setUp(
    () => (controller.abort("why"), task()),
  );
  output.open();
  output.end();
  await assertOutcomes(next(), failed("why"));
  calls[0].reject("unseen");
  await flush();
});

Deno.test("StreamController ends waiting calls at once on return(), which awaits the clean-up", async () => {
  for (
    const [settle, expected] of [["resolve", done(7)], [
      "reject",
      failed("close"),
    ]]
  ) {
    const { task, calls } = manualTask();
    const { iterator, next, controller } = setUp(task);
    const both = [next(), outcomeOf(iterator.return(Promise.resolve(7)))];
    await assertOutcomes(both, [done(), PENDING]);
    calls[0][settle]("close");
    await assertOutcomes(both[1], expected);
    assertEquals(controller.listeners, 0);
  }
});

Deno.test("StreamController forgets items, a failure and its signal on return()", async () => {
  const { task, calls } = manualTask();
  const { output, iterator, next, controller } = setUp(task);
  output.push(1);
  output.fail("unseen");
  const left = outcomeOf(iterator.return());
  await assertOutcomes([left, next()], [PENDING, done()]);
  calls[0].resolve();
  await assertOutcomes([left, calls.length], [done(), 1]);
  controller.abort();
  await assertOutcomes(next(), done());
});

Deno.test("StreamController stops waiting in return() on an abort", async () => {
  const { iterator, controller } = setUp(manualTask().task);
  const left = outcomeOf(iterator.return(Promise.reject("given")));
  await assertOutcomes(left, PENDING);
  controller.abort();
  await assertOutcomes(left, failed("given"));
});

Deno.test("StreamController leaves on throw() and on disposal", async () => {
  const thrown = setUp(() => Promise.reject("hidden"));
  await assertOutcomes(outcomeOf(thrown.iterator.throw("own")), failed("own"));
  const { iterator, log } = setUp();
  assertStrictEquals(iterator[Symbol.asyncIterator](), iterator);
  await iterator[Symbol.asyncDispose]();
  assertEquals([thrown.log, log], [["stop"], ["stop"]]);
});
