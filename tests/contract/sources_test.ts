// The rules for collections and streams.

import {
  assertEquals,
  assertInstanceOf,
  assertLessOrEqual,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import {
  CancelledError,
  deadline,
  reduce,
  reduceRight,
  tee,
  waterfall,
} from "../../mod.ts";
import { assertRejectsWith, ODD_ERRORS } from "../support/outcome.ts";
import { retained } from "../support/retained.ts";
import {
  count,
  drain,
  everyKind,
  failing,
  LAZY_KINDS,
  manualCalls,
  never,
  probe,
  raise,
  slowly,
} from "../support/sources.ts";
import { flush } from "../support/time.ts";
import { rule, stackDepth, where } from "./audit.ts";
import { COLLECTIONS, FEEDS, READERS, STREAMS } from "./table.ts";

const STOPPED = { state: "rejected", value: "stop" };
const DONE = { value: undefined, done: true };
const FAILING = where(COLLECTIONS, ({ unwrap, races }) => !unwrap && !races);

rule(
  "a collection reports its progress",
  COLLECTIONS,
  async ({ run }, { controller }) => {
    const seen = [];
    await run([1], () => {}, {
      signal: controller().signal,
      onProgress: (progress) => seen.push(progress),
    });
    assertEquals(seen, [{ completed: 1, total: 1 }]);
  },
);

rule(
  "a collection starts no call after an abort",
  COLLECTIONS,
  async ({ run }, { controller, follow }) => {
    const caller = controller();
    const { fn, calls } = manualCalls();
    const { signal } = caller;
    const outcome = follow(run([1, 2], fn, { signal, concurrency: 1 }));
    await flush();
    caller.abort("stop");
    calls[0].resolve();
    await flush();
    assertEquals([outcome, calls.length], [STOPPED, 1]);
  },
);

rule(
  "a collection keeps its limit, and aborts the rest on a failure",
  where(FAILING, ({ serial }) => !serial),
  async ({ run }) => {
    const { fn, calls, aborted } = manualCalls();
    const result = run([0, 1, 2, 3], fn, { concurrency: 2 });
    assertEquals(calls.length, 2);
    calls[0].resolve();
    await flush();
    calls[1].reject("no");
    await assertRejectsWith(result, "no");
    assertEquals(aborted(), [false, false, true]);
    assertInstanceOf(calls[2].signal.reason, CancelledError);
    calls[2].reject("unseen");
  },
);

rule(
  "a serial collection makes one call at a time",
  where(COLLECTIONS, ({ serial }) => serial),
  async ({ run }) => {
    const { fn, calls } = manualCalls();
    const result = run([1, 2, 3], fn);
    await flush();
    calls[0].resolve();
    await flush();
    assertEquals(calls.length, 2);
    calls[1].reject("no");
    await assertRejectsWith(result, "no");
  },
);

rule(
  "a collection makes synchronous calls on a flat stack",
  COLLECTIONS,
  async ({ run, races }) => {
    let [calls, deepest] = [0, 0];
    const fn = () => void (++calls === 1000 && (deepest = stackDepth()));
    await run([...count(1000)], fn, races ? {} : { concurrency: 1 });
    assertEquals(calls, 1000);
    assertLessOrEqual(deepest, 100);
  },
);

rule(
  "a collection rejects at once during a stuck read, and closes its source",
  READERS,
  async (read, { controller, source }) => {
    const [caller, items] = [controller(), source()];
    const result = read(items, { signal: caller.signal });
    await flush();
    caller.abort("stop");
    await assertRejectsWith(result, "stop");
    assertEquals([items.reads.length, items.closes.length], [1, 1]);
    items.reads[0].reject("unseen");
    items.closes[0].reject("unseen");
  },
);

rule(
  "a collection takes nothing under an aborted signal",
  READERS,
  async (read, { source }) => {
    const items = source();
    await assertRejectsWith(read(items, { signal: AbortSignal.abort(0) }), 0);
    assertEquals([items.reads, items.closes], [[], []]);
  },
);

rule(
  "a collection passes on the error of its source, which it does not close",
  READERS,
  async (read, { controller, source }) => {
    for (const error of ODD_ERRORS) {
      const items = source();
      const result = read(items, { signal: controller().signal });
      items.fail(error);
      await assertRejectsWith(result, error);
      assertEquals(items.closes, []);
    }
  },
);

rule(
  "a fold closes its source if it ends in the wait for its first value",
  {
    reduce: (source, first, o) => reduce(source, raise, first, o),
    reduceRight: (source, first, o) => reduceRight(source, raise, first, o),
    waterfall,
  },
  async (fold, { controller, source, follow }) => {
    const caller = controller();
    const [failed, aborted, refused] = [source(), source(), source()];
    const failure = follow(fold(failed, Promise.reject("no"), caller));
    await flush();
    assertEquals(failure.state, "pending");
    failed.closes[0].reject("unseen");
    await flush();
    assertEquals(failure, { state: "rejected", value: "no" });
    const result = fold(aborted, never(), caller);
    caller.abort("stop");
    await assertRejectsWith(result, "stop");
    await assertRejectsWith(fold(refused, never(), caller), "stop");
    assertEquals([aborted.closes.length, refused.closes.length], [1, 0]);
  },
);

rule("a collection rejects what is no source", READERS, async (read) => {
  for (const bad of [4, null, Promise.reject("lost")]) {
    await assertRejects(() => read(bad), TypeError, "Invalid");
  }
});

/** `source`, in a form that the row takes: `abortable` reads only async ones. */
const fit = ({ bare }, source) =>
  bare && Symbol.iterator in source ? slowly(source) : source;

rule(
  "a stream serves overlapping calls in order, from every kind of source",
  STREAMS,
  async (row, { controller }) => {
    for (const source of everyKind([1, 2])) {
      const stream = row.make(fit(row, source), controller());
      const [a, b, ...rest] = await Promise.all(
        [1, 2, 3, 4].map(() => stream.next()),
      );
      assertEquals([[a.value, b.value].flat(), rest], [[1, 2], [DONE, DONE]]);
    }
  },
);

rule(
  "a stream closes every kind of source on a break",
  STREAMS,
  async (row, { controller }) => {
    for (const kind of Object.values(LAZY_KINDS)) {
      const items = probe(count());
      const source = fit(row, kind(items.source));
      for await (const _ of row.make(source, controller())) break;
      await flush();
      assertEquals(items.closed, 1);
    }
  },
);

rule(
  "a stream gives its items before a failure of the source or an item",
  STREAMS,
  async (row, { controller }) => {
    const { make, unwrap = (error) => error } = row;
    for (const thrown of ODD_ERRORS) {
      const probed = probe([1, { then: (_, fail) => fail(thrown) }, 3]);
      for (const source of [failing([1], thrown), probed.source]) {
        const result = await drain(make(fit(row, source), controller()));
        assertEquals([result.items.flat(), "error" in result], [[1], true]);
        assertStrictEquals(unwrap(result.error), thrown);
      }
      // A native async generator leaves its source open when an item rejects.
      if (!row.bare) assertEquals(probed.closed, 1);
    }
  },
);

rule(
  "a stream can be aborted or left while its source is stuck",
  STREAMS,
  async ({ make }, { controller, source, follow }) => {
    for (const abort of [true, false]) {
      const [caller, items] = [controller(), source()];
      const stream = make(items, caller);
      const pending = follow(stream.next());
      if (abort) caller.abort("stop");
      else await stream.return();
      await flush();
      assertEquals(
        [pending, await stream.next(), items.closes.length],
        [abort ? STOPPED : { state: "fulfilled", value: DONE }, DONE, 1],
      );
      await stream.return();
      items.reads[0].reject("unseen");
      items.closes[0].reject("unseen");
    }
  },
);

rule(
  "a stream takes nothing under an aborted signal",
  STREAMS,
  async ({ make }, { source }) => {
    const items = source();
    const stream = make(items, { signal: AbortSignal.abort("stop") });
    assertEquals(
      [await drain(stream), items.reads, items.closes],
      [{ items: [], error: "stop" }, [], []],
    );
  },
);

rule(
  "a stream that is aborted before its first next() closes its source",
  {
    ...STREAMS,
    "tee with a branch unread": { make: (s, o) => tee(s, 2, o)[0] },
  },
  async ({ make }, { controller, source }) => {
    const [caller, items] = [controller(), source()];
    const stream = make(items, caller);
    caller.abort("stop");
    await assertRejectsWith(stream.next(), "stop");
    assertEquals(items.closes.length, 1);
  },
);

rule(
  "streams share one listener, and take a context, whole or spread",
  STREAMS,
  async ({ make }, { controller, source, follow }) => {
    const caller = controller();
    const read = (options) => follow(make(source(), options).next());
    const outcomes = [read(caller), read(caller)];
    follow(deadline(
      (context) => {
        outcomes.push(read(context), read({ ...context }));
        return never();
      },
      Infinity,
      caller,
    ));
    assertEquals(caller.listeners, 1);
    caller.abort("stop");
    await flush();
    assertEquals(outcomes, Array(4).fill(STOPPED));
  },
);

rule(
  "a stream is lazy unless it says otherwise, and can be left unread",
  STREAMS,
  async ({ make, eager = false }, { controller, source, follow }) => {
    const items = source();
    const stream = make(items, controller());
    assertEquals(items.reads.length > 0, eager);
    follow(stream.return());
    await flush();
    items.closes[0].resolve(DONE);
  },
);

rule("a stream throws for what is no source", STREAMS, ({ make }) => {
  assertThrows(() => make({}), TypeError, '"source');
});

rule(
  "a stream passes a long synchronous source on a flat stack",
  where(STREAMS, ({ bare }) => !bare),
  async ({ make }) => {
    const stream = make(count());
    const steps = await Promise.all(
      [...count(20_000)].map(() => stream.next()),
    );
    assertEquals([steps[19_999].value].flat(), [19_999]);
    await stream.return();
  },
);

Deno.test("a stream keeps no item that has been consumed", async () => {
  const pair = (source) => {
    const branches = tee(source);
    return { next: () => Promise.all(branches.map((branch) => branch.next())) };
  };
  const makers = [...Object.values(STREAMS).map(({ make }) => make), pair];
  const refs = [];
  const streams = makers.map((make) =>
    make(async function* () {
      for (;;) {
        const item = {};
        refs.push(new WeakRef(item));
        yield item;
      }
    }())
  );
  const step = () => Promise.all(streams.map((stream) => stream.next()));
  for (let i = 0; i < 5000; i++) await step();
  assertLessOrEqual(await retained(refs), 20);
  // The streams themselves must still be alive at the count.
  await step();
});

rule(
  "a stream without a source gives what it is fed, and can be left during a next()",
  FEEDS,
  async ({ make }, { time, controller, follow }) => {
    const { stream, feed, listeners = () => 0 } = make(controller());
    const [first, second] = [stream.next(), stream.next()].map(follow);
    feed();
    await time.tick(10);
    assertEquals([first.value.done, second.state], [false, "pending"]);
    await stream.return();
    await flush();
    assertEquals(
      [second.value, await stream.next(), listeners()],
      [DONE, DONE, 0],
    );
  },
);

rule(
  "a stream without a source rejects on an abort, before or during a next()",
  where(FEEDS, ({ plain }) => !plain),
  async ({ make }, { controller }) => {
    const caller = controller();
    for (let i = 0; i < 2; i++) {
      const { stream, listeners = () => 0 } = make(caller);
      const pending = stream.next();
      caller.abort("stop");
      await assertRejectsWith(pending, "stop");
      assertEquals([await stream.next(), listeners()], [DONE, 0]);
    }
  },
);
