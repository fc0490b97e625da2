import {
  assert,
  assertEquals,
  assertFalse,
  assertGreater,
  assertLess,
  assertLessOrEqual,
} from "@std/assert";
import {
  assertBetween,
  bucketOf,
  windowOf,
} from "../../tests/support/samples.ts";
import { Controller } from "./controller.ts";
import { FIRST_WINDOW } from "./window.ts";

const MINUTE = 60_000;

/** Makes one call at `time`, and gives what the controller says to its answer. */
function call(
  controller,
  time,
  outcome,
  { isFresh = true, took = 10, ...hints } = {},
) {
  const sample = controller.onSend(time, Infinity, isFresh);
  return controller.onAnswer(
    Object.assign(sample, { outcome, took }),
    hints,
    true,
  );
}

/** Makes `count` calls from `time`, 20 ms apart. */
function calls(controller, count, time, outcome, options = {}) {
  for (let n = 0; n < count; n++) {
    call(controller, time + 20 * n, outcome, options);
  }
  return controller;
}

/** Sends all the calls that may leave at `time`, and counts those in flight. */
function fill(controller, time, timeout = Infinity) {
  while (controller.pending.size < 1000 && controller.readyAt(time) <= time) {
    controller.onSend(time, timeout, true);
  }
  return controller.pending.size;
}

const names = (controller) => [...controller.quotas.keys()];

Deno.test("Controller starts with a few calls, and allows more with each answer", () => {
  const controller = new Controller();
  assertEquals(fill(controller, 0), FIRST_WINDOW);
  const [first] = controller.pending;
  controller.onAnswer(
    Object.assign(first, { outcome: "accepted", took: 10 }),
    {},
    true,
  );
  assertEquals(controller.acceptedAt, 10);
  assertEquals(fill(controller, 10), FIRST_WINDOW + 1);
});

Deno.test("Controller allows twice as many calls with each stall", () => {
  const controller = new Controller();
  const loads = [fill(controller, 0)];
  for (let n = 0, time = 0; n < 3; n++) {
    time = controller.readyAt(time);
    loads.push(fill(controller, time));
  }
  assertEquals(loads, [1, 2, 4, 8].map((n) => n * FIRST_WINDOW));
});

Deno.test("Controller measures a stall by the latency, or by the timeout before any answer", () => {
  const fresh = new Controller();
  fill(fresh, 0, 10_000);
  assertBetween(fresh.readyAt(0), 2000, 9000);
  const slow = new Controller();
  call(slow, 0, "accepted", { took: 1000 });
  fill(slow, 1000, 600_000);
  assertBetween(slow.readyAt(1000) - 1000, 2000, 10_000);
});

Deno.test("Controller has learned something after a refusal, a quota or a full window", () => {
  assertFalse(calls(new Controller(), 50, 0, "accepted").hasLearned);
  assert(calls(new Controller(), 1, 0, "refused").hasLearned);
  const quotas = [windowOf(99, MINUTE)];
  assert(calls(new Controller(), 1, 0, "accepted", { quotas }).hasLearned);
  const busy = new Controller();
  fill(busy, 0);
  assert(busy.hasLearned);
});

Deno.test("Controller allows no more calls in flight than go with its pace", () => {
  const controller = new Controller();
  Object.assign(controller.pace, { rate: 10, latency: 300 });
  assertEquals(controller.concurrency, 3);
});

Deno.test("Controller is not slowed by repeats, but calls for a witness after a few", () => {
  const controller = calls(new Controller(), 1, 0, "refused", {
    isFresh: false,
  });
  assertFalse(controller.needsWitness);
  calls(controller, 50, 20, "refused", { isFresh: false });
  assert(controller.needsWitness);
  assertLessOrEqual(controller.readyAt(2000), 2000);
  assertEquals([controller.pace.rate, controller.outage.phase], [
    Infinity,
    "up",
  ]);
  call(controller, 2000, "accepted");
  assertFalse(controller.needsWitness);
});

Deno.test("Controller probes after a run of refusals, and is as fast as before once one is accepted", () => {
  for (const outcome of ["refused", "timedOut"]) {
    const controller = calls(new Controller(), 200, 0, "accepted");
    calls(controller, 100, 4000, outcome);
    assertEquals([controller.outage.phase, controller.needsWitness], [
      "down",
      true,
    ]);
    assertGreater(controller.readyAt(6000), 6100);
    const probe = controller.onSend(9000, Infinity, true);
    assertFalse(probe.isWitness);
    controller.onAnswer(
      Object.assign(probe, { outcome: "accepted", took: 10 }),
      {},
      true,
    );
    assertLessOrEqual(controller.readyAt(9010), 9010);
    assertEquals([controller.pace.rate, controller.needsWitness], [
      Infinity,
      false,
    ]);
  }
});

Deno.test("Controller takes aborted calls for neither an answer nor a refusal", () => {
  const controller = calls(new Controller(), 100, 0, "unknown");
  assertEquals([controller.acceptedAt, controller.hasLearned], [
    -Infinity,
    false,
  ]);
  assertEquals(fill(controller, 2000), FIRST_WINDOW);
});

Deno.test("Controller says for how long nothing was accepted, less a pause or a spent quota", () => {
  const silenceAfter = (hints) => {
    const controller = new Controller();
    call(controller, 0, "refused", hints);
    return call(controller, 40_000, "refused", { isFresh: false });
  };
  assertEquals(silenceAfter({}), 40_000);
  assertEquals(silenceAfter({ retryAfter: 30_000 }), 10_000);
  assertEquals(silenceAfter({ quotas: [windowOf(0, 30_000)] }), 10_000);
});

Deno.test("Controller waits for the strictest of its quotas", () => {
  const quotas = [bucketOf(99), windowOf(3, MINUTE, { name: "tokens" })];
  const controller = calls(new Controller(), 1, 0, "accepted", { quotas });
  assertEquals([fill(controller, 10), controller.spentUntil], [3, -Infinity]);
  assertBetween(controller.readyAt(10), MINUTE, MINUTE + 100);
});

Deno.test("Controller believes a spent quota from the first answer, and not one that turns up later", () => {
  const quotas = [windowOf(0, MINUTE)];
  const first = calls(new Controller(), 1, 0, "refused", { quotas });
  assertBetween(first.spentUntil, MINUTE, MINUTE + 100);
  const later = calls(new Controller(), 5, 0, "accepted");
  call(later, 100, "refused", { quotas });
  assertEquals(later.spentUntil, -Infinity);
});

Deno.test("Controller hears no quota from a refused repeat, unless it is a probe", () => {
  const options = { isFresh: false, quotas: [windowOf(0, MINUTE)] };
  const controller = calls(new Controller(), 1, 0, "refused", options);
  assertEquals(names(controller), []);
  controller.outage.begin("down", 10);
  call(controller, 200, "refused", options);
  assertEquals(names(controller), ["requests"]);
});

Deno.test("Controller ignores a limit of 0, and a spent quota with a reset of 0", () => {
  const quotas = [windowOf(0, MINUTE, { limit: 0 }), windowOf(0, 0)];
  assertEquals(names(calls(new Controller(), 1, 0, "refused", { quotas })), []);
});

Deno.test("Controller learns a quota anew when its limit changes", () => {
  const controller = new Controller();
  call(controller, 0, "accepted", {
    quotas: [windowOf(999, MINUTE, { limit: 1000 })],
  });
  call(controller, 100, "accepted", { quotas: [windowOf(99, MINUTE)] });
  assertEquals(controller.quotas.get("requests").limit, 100);
});

Deno.test("Controller drops a quota when a later call is accepted without it", () => {
  const controller = new Controller();
  const early = controller.onSend(0, Infinity, true);
  call(controller, 10, "accepted", { quotas: [windowOf(50, MINUTE)] });
  controller.onAnswer(
    Object.assign(early, { outcome: "accepted", took: 50 }),
    {},
    true,
  );
  call(controller, 100, "refused");
  assertEquals(names(controller), ["requests"]);
  call(controller, 200, "accepted", {
    quotas: [windowOf(50, MINUTE, { name: "other" })],
  });
  assertEquals(names(controller), ["other"]);
});

Deno.test("Controller keeps few quotas, however many the server names", () => {
  const quotas = Array.from(
    { length: 500 },
    (_, n) => windowOf(50, MINUTE, { name: `${n}` }),
  );
  assertBetween(
    calls(new Controller(), 1, 0, "accepted", { quotas }).quotas.size,
    1,
    32,
  );
});

Deno.test("Controller sets no pace below the rate of a spent window that explains the refusals", () => {
  const rateAfter = (options) => {
    const controller = calls(new Controller(), 5, 0, "accepted");
    return calls(controller, 20, 100, "refused", options).pace.rate;
  };
  assertLess(rateAfter({}), 10);
  assertBetween(rateAfter({ quotas: [windowOf(0, 1000)] }), 100, 1000);
});
