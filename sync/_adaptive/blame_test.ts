import {
  assert,
  assertEquals,
  assertGreater,
  assertLess,
  assertLessOrEqual,
} from "@std/assert";
import { assertBetween } from "../../tests/support/samples.ts";
import { judge, onAccepted } from "./blame.ts";
import { Controller } from "./controller.ts";

const callOf = (fields = {}) => ({
  attempt: 1,
  maxAttempts: 3,
  strikes: 0,
  ...fields,
});

/**
 * The verdicts on a call that fails until it is over, while others are accepted.
 * `before` is called with the time ahead of each failure.
 */
function verdictsOn(
  call,
  throttled,
  controller = new Controller(),
  before = undefined,
) {
  const verdicts = [];
  for (let time = 1000; verdicts.length < 100; time += 1000) {
    controller.acceptedAt = time - 1;
    before?.(time);
    const verdict = judge(call, throttled, true, controller, time);
    verdicts.push(verdict);
    if (verdict === "end") break;
    if (verdict === "spend" && call.attempt++ >= call.maxAttempts) break;
  }
  return verdicts;
}

Deno.test("judge() ends a call that is throttled while others are accepted, after growing waits", () => {
  const waits = verdictsOn(callOf(), true);
  assertEquals(waits.pop(), "end");
  assertBetween(waits.length, 2, 10);
  assertGreater(waits[0], 0);
  assertEquals(waits, [...waits].sort((a, b) => a - b));
});

Deno.test("judge() spends the attempts of a call that is unavailable, and no more", () => {
  assertEquals(verdictsOn(callOf(), false), ["spend", "spend", "spend"]);
});

Deno.test("judge() repeats a last attempt for a while if a limit may be the cause", () => {
  const controller = new Controller();
  controller.pace.rate = 10;
  const verdicts = verdictsOn(callOf({ maxAttempts: 1 }), false, controller);
  assertEquals(verdicts.pop(), "spend");
  assertBetween(verdicts.length, 1, 10);
  assert(verdicts.every((wait) => wait > 0));
});

Deno.test("judge() gives no strike in an outage, and parks only a call that has one", () => {
  for (const throttled of [true, false]) {
    for (const [strikes, verdict] of [[0, 0], [1, "park"]]) {
      const [controller, call] = [new Controller(), callOf({ strikes })];
      controller.outage.begin("down", 0);
      assertEquals(judge(call, throttled, true, controller, 10), verdict);
      assertEquals(call.strikes, strikes);
    }
  }
});

Deno.test("judge() parks a call that is throttled again with no call accepted in between", () => {
  const [controller, call] = [new Controller(), callOf()];
  assertGreater(judge(call, true, false, controller, 10), 0);
  assertEquals(judge(call, true, false, controller, 500), "park");
  assertEquals(call.strikes, 1);
});

Deno.test("judge() parks a throttled call with a strike while others are parked", () => {
  const controller = new Controller();
  controller.acceptedAt = 100;
  controller.outage.park(200);
  const struck = callOf({ strikes: 1, struckAt: 0 });
  assertEquals(judge(struck, true, true, controller, 300), "park");
  assertGreater(judge(callOf(), true, true, controller, 300), 0);
});

Deno.test("judge() parks a last attempt only if other calls are under way and fail too", () => {
  const verdictOn = (attempt, hasCompany, run) => {
    const controller = new Controller();
    controller.pace.alarm.run = run;
    const call = callOf({ attempt, strikes: attempt - 1, struckAt: 0 });
    return judge(call, false, hasCompany, controller, 1000);
  };
  assertEquals(verdictOn(3, true, 3), "park");
  assertEquals(verdictOn(2, true, 3), "spend");
  assertEquals(verdictOn(3, false, 3), "spend");
  assertEquals(verdictOn(3, true, 1), "spend");
});

Deno.test("judge() gives a call more tries while alarms go on, but not for ever", () => {
  const controller = new Controller();
  const raise = (time) => controller.pace.cutAt = time - 1;
  const verdicts = verdictsOn(callOf(), true, controller, raise);
  assertGreater(verdicts.length, verdictsOn(callOf(), true).length);
  assertEquals(verdicts.at(-1), "end");
});

Deno.test("judge() allows more strikes than a good call has outlived, with bounded waits", () => {
  const controller = new Controller();
  onAccepted(callOf({ strikes: 10 }), controller);
  const waits = verdictsOn(callOf(), true, controller);
  assertEquals(waits.pop(), "end");
  assertGreater(waits.length, 10);
  assertLessOrEqual(Math.max(...waits), 15_000);
});

Deno.test("onAccepted() forgets bad luck slowly", () => {
  const controller = new Controller();
  const accept = (count) => {
    for (let n = 0; n < count; n++) onAccepted(callOf(), controller);
    return controller.luck;
  };
  onAccepted(callOf({ strikes: 4 }), controller);
  assertGreater(accept(20), 3);
  assertLess(accept(5000), 0.5);
});

Deno.test("judge() does not end a call at its first throttle, whatever failed before", () => {
  const waits = verdictsOn(callOf({ strikes: 4.5 }), true);
  assertEquals(waits.pop(), "end");
  assertGreater(waits.length, 1);
});
