// The rules for the functions that wrap a function.

import { AsyncLocalStorage } from "node:async_hooks";
import {
  assertEquals,
  assertFalse,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { spy } from "@std/testing/mock";
import { deadline } from "../../mod.ts";
import { beforeAbort, manualTask, ODD_ERRORS } from "../support/outcome.ts";
import { count, foreign, raise } from "../support/sources.ts";
import { rule, where } from "./audit.ts";
import { POSTPONED, SHARED, WRAPPERS } from "./table.ts";

rule(
  "a wrapper settles as its function does",
  WRAPPERS,
  async ({ wrap }, { time, follow }) => {
    const result = follow(wrap(() => foreign(1))());
    const failed = ODD_ERRORS.map((error) =>
      [() => raise(error), () => Promise.reject(error)]
        .map((fn) => follow(wrap(fn)()))
    );
    await time.tick(10);
    assertEquals(result, { state: "fulfilled", value: 1 });
    failed.forEach((outcomes, i) => {
      for (const { state, value } of outcomes) {
        assertEquals(state, "rejected");
        assertStrictEquals(value, ODD_ERRORS[i]);
      }
    });
  },
);

rule(
  "a wrapper passes on this and the arguments, and throws for what is no function",
  where(WRAPPERS, ({ forwards }) => forwards),
  async ({ wrap }, { time, follow }) => {
    const outcome = follow(
      wrap(function (...args) {
        return [this, args];
      }).call("self", 1, 2),
    );
    await time.tick(10);
    assertEquals(outcome.value, ["self", [1, 2]]);
    assertThrows(() => wrap(Promise.reject("lost")), TypeError, '"fn');
  },
);

rule(
  "a postponed call runs once, unless its signal aborts first",
  POSTPONED,
  async (make, { time, controller }) => {
    const [caller, fn] = [controller(), spy()];
    const postponed = make(fn, { signal: caller.signal });
    postponed(1);
    postponed(2);
    await time.tick(10);
    assertEquals(caller.listeners, 0);
    postponed(3);
    caller.abort("stop");
    postponed(4);
    assertEquals(time.timers, 0);
    await time.tick(20);
    assertEquals(fn.calls.map(({ args }) => args), [[2]]);
    const reason = assertThrows(() => make(fn, { signal: caller.signal }));
    assertEquals(reason, "stop");
  },
);

rule(
  "a postponed call is dropped by clear(), and may be made again from its function",
  POSTPONED,
  async (make, { time, controller }) => {
    const seen = [];
    const postponed = make((n) => seen.push(n) < 2 && postponed(n + 1), {
      signal: controller().signal,
    });
    postponed(0);
    postponed.clear();
    await time.tick(10);
    postponed(1);
    await time.tick(10);
    await time.tick(10);
    assertEquals(seen, [1, 2]);
  },
);

rule("with() throws for bad options", SHARED, (make) => {
  const shared = make(raise);
  assertThrows(() => shared.with(AbortSignal.abort()), TypeError, '"options"');
  assertThrows(() => shared.with({ signal: 1 }), TypeError, '"signal"');
});

rule(
  "a shared run serves the others when a caller leaves",
  SHARED,
  async (make, { time, controller, follow }) => {
    const { task, calls } = manualTask();
    const shared = make(task);
    const [leaver, stayer] = [controller(), controller()];
    const outcomes = [leaver, stayer].map((c) => follow(shared.with(c)(1)));
    await time.tick(10);
    leaver.abort("gone");
    await time.tick();
    calls[0].resolve("value");
    await time.tick();
    assertEquals(outcomes.map(({ value }) => value), ["gone", "value"]);
    assertEquals([calls.length, stayer.listeners], [1, 0]);
    stayer.abort();
    assertFalse(calls[0].context.signal.aborted);
  },
);

rule(
  "a shared run aborts when the last of 10,000 callers leaves",
  SHARED,
  async (make, { time, controller }) => {
    const { task, calls } = manualTask();
    const caller = controller();
    const leaving = make(task).with(caller);
    const all = Promise.allSettled([...count(10_000)].map(() => leaving(1)));
    await time.tick(10);
    assertEquals(caller.listeners, 1);
    caller.abort("gone");
    assertEquals(calls[0].context.signal.reason, "gone");
    assertEquals(new Set((await all).map((o) => o.reason)), new Set(["gone"]));
    calls[0].reject("late");
  },
);

rule(
  "a shared run aborts with the deadline of its one caller",
  SHARED,
  async (make, { time, follow }) => {
    const { task, calls } = manualTask();
    const outcome = follow(deadline((c) => make(task).with(c)(1), 50));
    await time.tick(50);
    assertEquals(outcome.state, "rejected");
    assertStrictEquals(calls[0].context.signal.reason, outcome.value);
  },
);

rule(
  "a call from the abort listener of a shared run gets a run of its own",
  SHARED,
  async (make, { time, controller, follow }) => {
    const { task, calls } = manualTask();
    const shared = make(task);
    const caller = controller();
    follow(shared.with(caller)(1));
    await time.tick(10);
    let again;
    beforeAbort(calls[0].context.signal, () => again = shared(1));
    caller.abort();
    calls[0].resolve("stale");
    await time.tick(10);
    calls[1].resolve("fresh");
    assertEquals(await again, "fresh");
  },
);

rule(
  "a shared run that has failed is run again",
  SHARED,
  async (make, { time, follow }) => {
    let error;
    const shared = make(() => error ? Promise.reject(error) : raise(error));
    for (error of ODD_ERRORS) {
      const outcome = follow(shared(1));
      await time.tick(10);
      assertEquals(outcome.state, "rejected");
      assertStrictEquals(outcome.value, error);
    }
  },
);

// On real timers, for fake ones do not carry an async context.
Deno.test("a shared run has the async context of one of its callers", async () => {
  const storage = new AsyncLocalStorage();
  for (const [name, make] of Object.entries(SHARED)) {
    const shared = make(() => Promise.resolve(storage.getStore()));
    const seen = await Promise.all(
      ["a", "b"].map((store) => storage.run(store, shared, 1)),
    );
    assertEquals([name, /^(a,a|b,b)$/.test(seen.join())], [name, true]);
  }
});
