import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { delay } from "../async/delay.ts";
import {
  CountingController,
  manualTask,
  outcomeOf,
} from "../tests/support/outcome.ts";
import {
  count,
  failing,
  foreign,
  LAZY_KINDS,
  manualCalls,
  manualSource,
  probe,
  raise,
  slowly,
} from "../tests/support/sources.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { every } from "./every.ts";
import { filter } from "./filter.ts";
import { filterMap } from "./filter_map.ts";
import { find, findIndex } from "./find.ts";
import { flatMap } from "./flat_map.ts";
import { forEach } from "./for_each.ts";
import { map } from "./map.ts";
import { mapSettled } from "./map_settled.ts";
import { reduce, reduceRight } from "./reduce.ts";
import { some } from "./some.ts";

// The engine that every collection shares. The other test files add what sets
// one apart, and tests/contract/ holds each of them to the contract.

async function assertOutcome(outcome, state, value = undefined) {
  await flush();
  assertEquals(outcome.state, state);
  assertStrictEquals(outcome.value, value);
}

Deno.test("collections reject a bad source or function, with nothing unhandled", async () => {
  for (
    const run of [
      map,
      flatMap,
      filter,
      filterMap,
      forEach,
      some,
      every,
      find,
      findIndex,
      mapSettled,
      reduce,
      reduceRight,
    ]
  ) {
    for (const source of [undefined, 1, {}, Promise.resolve([])]) {
      await assertRejects(() => run(source, raise), TypeError, '"source"');
    }
    await assertRejects(
      () => run([Promise.reject("unseen")], 1),
      TypeError,
      '"fn"',
    );
  }
  await flush();
});

Deno.test("collections run all at once only over a source with a size", async () => {
  const sized = Object.assign(slowly([1, 2]), { length: 2 });
  for (
    const [source, running] of [[[1, 2], 2], [new Set([1, 2]), 2], ["ab", 2], [
      count(2),
      1,
    ], [sized, 1]]
  ) {
    const { fn, calls } = manualCalls();
    forEach(source, fn, { concurrency: undefined });
    await flush();
    assertEquals(calls.length, running);
  }
});

Deno.test("collections pull an item only when a slot is free", async () => {
  const items = probe(count());
  const { fn, calls } = manualCalls();
  const seen = [];
  forEach(slowly(items.source), fn, {
    concurrency: 3,
    onProgress: (p) => seen.push(p),
  });
  await flush();
  assertEquals(items.pulled, 3);
  calls[1].resolve();
  await flush();
  assertEquals([items.pulled, seen], [4, [{ completed: 1, total: undefined }]]);
});

Deno.test("collections close every kind of source that they leave", async () => {
  for (const make of Object.values(LAZY_KINDS)) {
    const items = probe(count());
    assertEquals(await some(make(items.source), (n) => n === 2), true);
    await flush();
    assertEquals(items.closed, 1);
  }
});

Deno.test("collections await the close, whose failure hides no error", async () => {
  for (
    const [fn, settle, state, value] of [
      [() => true, "resolve", "fulfilled", true],
      [() => true, "reject", "rejected", "close"],
      [() => raise("own"), "reject", "rejected", "own"],
      [() => true, "abort", "rejected", "close"],
    ]
  ) {
    const source = manualSource();
    const controller = new AbortController();
    const outcome = outcomeOf(some(source, fn, controller));
    source.give(1);
    await assertOutcome(outcome, "pending");
    if (settle === "abort") controller.abort("close");
    else source.closes[0][settle]("close");
    await assertOutcome(outcome, state, value);
    source.closes[0].resolve();
    await assertOutcome(outcome, state, value);
    assertEquals(source.closes.length, 1);
  }
});

Deno.test("collections reject at once when aborted during a stuck read", async () => {
  const source = manualSource();
  const controller = new AbortController();
  const outcome = outcomeOf(map(source, raise, controller));
  controller.abort("why");
  await assertOutcome(outcome, "rejected", "why");
  assertEquals(source.closes.length, 1);
});

Deno.test("collections abort their calls when the source fails", async () => {
  const { fn, aborted } = manualCalls();
  await assertOutcome(
    outcomeOf(map(failing([1], "no"), fn, { concurrency: 2 })),
    "rejected",
    "no",
  );
  assertEquals(aborted(), [true]);
});

Deno.test("collections close a source whose item cannot be awaited", async () => {
  const items = probe([{
    get then() {
      return raise("no");
    },
  }, 1]);
  await assertOutcome(outcomeOf(map(items.source, raise)), "rejected", "no");
  assertEquals(items.closed, 1);
});

Deno.test("collections await each item in its own slot, and drop it after a failure", async () => {
  const { task, calls: items } = manualTask();
  const { fn, calls } = manualCalls();
  const outcome = outcomeOf(
    map([task(), task(), task(), 3], fn, { drain: true }),
  );
  assertEquals(calls.map(({ item }) => item), [3]);
  items[0].reject("no");
  calls[0].resolve();
  await assertOutcome(outcome, "rejected", "no");
  items[1].resolve();
  items[2].reject("unseen");
  await flush();
  assertEquals(calls.length, 1);
});

Deno.test("collections leave no rejection unhandled among items yet to come", async () => {
  const run = map(new Set([1, Promise.reject("no")]), flush, {
    concurrency: 1,
  });
  assertEquals(await run.catch((error) => error), "no");
});

Deno.test("collections with drain wait for the calls that they abort", async () => {
  for (const steps of [["fail"], ["abort"], ["fail", "abort"]]) {
    const controller = new AbortController();
    const { fn, calls } = manualCalls();
    const outcome = outcomeOf(
      map([1, 2], fn, { signal: controller.signal, drain: true }),
    );
    for (const step of steps) {
      if (step === "fail") calls[0].reject(step);
      else controller.abort(step);
      await assertOutcome(outcome, "pending");
    }
    assertEquals(calls[1].signal.aborted, true);
    for (const call of calls) call.resolve();
    await assertOutcome(outcome, "rejected", steps[0]);
  }
});

Deno.test("collections fail when onProgress throws", async () => {
  for (const [run, fn] of [[map, () => 1], [mapSettled, raise]]) {
    const items = probe(count());
    await assertOutcome(
      outcomeOf(run(items.source, fn, { onProgress: () => raise("no") })),
      "rejected",
      "no",
    );
    assertEquals([items.pulled, items.closed], [1, 1]);
  }
});

Deno.test("collections can be aborted from inside any callback", async () => {
  for (const where of ["source", "fn", "onProgress", "close"]) {
    const controller = new CountingController();
    const at = (place) => place === where && controller.abort(where);
    let closed = 0;
    const source = function* () {
      try {
        yield at("source");
        yield raise("read again");
      } finally {
        closed++;
        at("close");
      }
    };
    const run = some(source(), () => (at("fn"), true), {
      signal: controller.signal,
      onProgress: () => at("onProgress"),
    });
    await assertOutcome(outcomeOf(run), "rejected", where);
    assertEquals([closed, controller.listeners], [1, 0]);
  }
});

Deno.test("collections call back without this, and pass an abort on to nested calls", async () => {
  using time = fakeTime();
  const controller = new AbortController();
  const receivers = [];
  const outcome = outcomeOf(map([0, 1], function (n, _, context) {
    receivers.push(this);
    return n && map([1], (_, __, inner) => delay(10, inner), context);
  }, {
    signal: controller.signal,
    onProgress() {
      receivers.push(this);
    },
  }));
  assertEquals([receivers, time.timers], [
    [undefined, undefined, undefined],
    1,
  ]);
  controller.abort("why");
  await assertOutcome(outcome, "rejected", "why");
  assertEquals(time.timers, 0);
});

Deno.test("collections keep their caller's async context", async () => {
  const storage = new AsyncLocalStorage();
  const run = (name) =>
    storage.run(
      name,
      () =>
        map(slowly([1, 2]), () => foreign(storage.getStore()), {
          yieldEvery: 0,
        }),
    );
  assertEquals(await Promise.all(["a", "b"].map(run)), [["a", "a"], [
    "b",
    "b",
  ]]);
});

Deno.test("collections with yieldEvery give the event loop a turn when one is due", async () => {
  using time = fakeTime();
  for (const wrap of [(n) => n, (n) => Promise.resolve(n)]) {
    let calls = 0;
    const outcome = outcomeOf(
      forEach([...count(7)].map(wrap), () => (calls++, time.stall(4)), {
        yieldEvery: 10,
      }),
    );
    const turns = [];
    while (outcome.state === "pending") {
      for (let i = 0; i < 10; i++) await undefined;
      turns.push(calls);
      await flush();
    }
    assertEquals(turns.slice(0, 2), [3, 6]);
    assertEquals([outcome.state, calls], ["fulfilled", 7]);
  }
});

Deno.test("collections start nothing after an abort during a break", async () => {
  const controller = new AbortController();
  let calls = 0;
  const run = forEach([1, 2], () => calls++, {
    yieldEvery: 0,
    signal: controller.signal,
  });
  controller.abort("why");
  await assertOutcome(outcomeOf(run), "rejected", "why");
  assertEquals(calls, 1);
});

Deno.test("collections run a million synchronous calls on a flat stack", async () => {
  for (const concurrency of [1, Infinity]) {
    const results = await map(count(1e6), (n) => n, { concurrency });
    assertEquals([results.length, results[999_999]], [1e6, 999_999]);
  }
});
