// The rules for whatever waits for something other than a task.

import { assertEquals, assertLessOrEqual } from "@std/assert";
import { deadline, deferred } from "../../mod.ts";
import {
  assertRejectsWith,
  beforeAbort,
  outcomeOf,
} from "../support/outcome.ts";
import { retained } from "../support/retained.ts";
import { never } from "../support/sources.ts";
import { flush } from "../support/time.ts";
import { audit, mapRows, microtasks, rule, where } from "./audit.ts";
import { LIMITERS, SHARED, WAITS } from "./table.ts";

const STOPPED = { state: "rejected", value: "stop" };

rule("a wait rejects for an aborted signal", WAITS, async ({ make }) => {
  const { wait, serve, end } = make();
  await assertRejectsWith(wait({ signal: AbortSignal.abort(0) }), 0);
  serve();
  end?.();
});

rule(
  "an abort cancels the waits of its signal, which cost the next one nothing",
  WAITS,
  async ({ make, brief }, { time, controller, follow }) => {
    const { wait, serve } = make();
    const caller = controller();
    const gone = [1, 2].map(() => follow(wait({ signal: caller.signal })));
    assertEquals(caller.listeners, 1);
    caller.abort("stop");
    const live = follow(wait());
    await flush();
    assertEquals([gone, caller.listeners], [[STOPPED, STOPPED], 0]);
    if (!brief) assertEquals(live.state, "pending");
    serve();
    await time.tick(10);
    assertEquals(live.state, "fulfilled");
  },
);

rule(
  "a wait that is served lets go of its signal",
  WAITS,
  async ({ make }, { time, controller, follow }) => {
    const { wait, serve } = make();
    const outcome = follow(wait({ signal: controller().signal }));
    serve();
    await time.tick(10);
    assertEquals(outcome.state, "fulfilled");
  },
);

rule(
  "an abort close to success settles a wait, and takes back nothing handed over",
  WAITS,
  async ({ make, direct }, { controller, follow }) => {
    for (let ticks = 0; ticks < 8; ticks++) {
      const { wait, serve } = make();
      const caller = controller();
      const outcome = follow(wait({ signal: caller.signal }));
      serve();
      if (direct) assertEquals(caller.listeners, 0);
      if (ticks > 0) await microtasks(ticks);
      caller.abort("stop");
      await flush();
      if (direct) assertEquals(outcome.state, "fulfilled");
      else if (outcome.state !== "fulfilled") assertEquals(outcome, STOPPED);
    }
  },
);

rule(
  "a wait is not served while its abort is on its way",
  WAITS,
  async ({ make }, { controller }) => {
    const { wait, serve, end } = make();
    const caller = controller();
    beforeAbort(caller.signal, () => serve());
    const waiting = wait({ signal: caller.signal });
    caller.abort("stop");
    await assertRejectsWith(waiting, "stop");
    end?.();
  },
);

rule(
  "a wait takes a context for its options, whole or spread",
  WAITS,
  async ({ make }, { controller, follow }) => {
    const { wait, serve, end } = make();
    const caller = controller();
    let outcomes;
    follow(deadline(
      (context) => {
        outcomes = [wait(context), wait({ ...context })].map(follow);
        return never();
      },
      Infinity,
      caller,
    ));
    caller.abort("stop");
    await flush();
    assertEquals(outcomes, [STOPPED, STOPPED]);
    serve();
    end?.();
  },
);

Deno.test("10,000 waits of every kind share one listener, until half are served and the rest abort", () =>
  audit(async ({ time, controller, follow }) => {
    const caller = controller();
    const rows = Object.values(WAITS);
    const begin = (_, i) => {
      const { wait, ...line } = rows[i % rows.length].make();
      return { ...line, outcome: follow(wait({ signal: caller.signal })) };
    };
    const served = Array.from({ length: 5000 }, begin);
    for (const { serve } of served) serve();
    await time.tick(10);
    const cancelled = Array.from({ length: 5000 }, begin);
    assertEquals(caller.listeners, 1);
    caller.abort("stop");
    await flush();
    const distinct = (waits, key) =>
      new Set(waits.map(({ outcome }) => outcome[key]));
    assertEquals(distinct(served, "state"), new Set(["fulfilled"]));
    assertEquals(distinct(cancelled, "value"), new Set(["stop"]));
    for (const { serve } of cancelled) serve();
    // The parties that came to serve a cancelled wait at a barrier.
    for (const { end } of cancelled) end?.();
  }));

Deno.test("cancelled waiters leave memory while a patient one waits ahead", () =>
  audit(async ({ follow }) => {
    const blocked = (run) => {
      const { promise, resolve } = deferred();
      return { wait: run(() => promise), serve: resolve };
    };
    // These two wait in the runtime's lines, not in one of ours.
    const { delay: _delay, yieldNow: _yieldNow, ...waits } = WAITS;
    const lines = Object.entries({
      ...where(waits, ({ promised }) => !promised),
      ...mapRows(where(LIMITERS, ({ plain }) => !plain), ({ make }) => ({
        make: () =>
          blocked((task) => {
            const limiter = make();
            limiter.run(task);
            return (options) => limiter.run(task, options);
          }),
      })),
      ...mapRows(SHARED, (make) => ({
        make: () =>
          blocked((task) => {
            const shared = make(task);
            return (options) => shared.with(options)(1);
          }),
      })),
    }).map(([name, { make }]) => {
      const { wait, ...line } = make();
      const patient = new AbortController();
      follow(wait(patient));
      const refs = Array.from({ length: 50 }, () => {
        const caller = new AbortController();
        const reason = {};
        outcomeOf(wait(caller));
        caller.abort(reason);
        return new WeakRef(reason);
      });
      return { name, refs, patient, ...line };
    });
    await retained([]);
    for (const { name, refs, patient, serve, end } of lines) {
      // An engine may keep the last few in a register.
      assertLessOrEqual(refs.filter((ref) => ref.deref()).length, 5, name);
      patient.abort();
      serve();
      end?.();
    }
  }));

Deno.test("an abort reaches the end of a chain of 20,000 nested calls", () =>
  audit(async ({ controller, follow }) => {
    const caller = controller();
    let options = caller;
    let outcome;
    for (let i = 0; i < 20_000; i++) {
      const task = (context) => (options = context, never());
      outcome = follow(deadline(task, Infinity, options));
    }
    caller.abort("stop");
    await flush();
    assertEquals(outcome, STOPPED);
  }));

Deno.test("one AbortSignal.timeout still ends a wait after another has used it", async () => {
  await Promise.all(
    Object.entries(where(WAITS, ({ direct }) => direct)).map(
      async ([name, { make }]) => {
        const signal = AbortSignal.timeout(20);
        const first = make();
        const served = first.wait({ signal });
        first.serve();
        await served;
        // The timer of the deadline also keeps the process alive.
        const second = deadline(make().wait({ signal }), 10_000);
        const reason = await second.catch((reason) => reason);
        assertEquals([name, reason === signal.reason], [name, true]);
      },
    ),
  );
});
