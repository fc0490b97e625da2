import {
  assertEquals,
  assertGreater,
  assertGreaterOrEqual,
  assertLess,
} from "@std/assert";
import { assertBetween, sampleOf } from "../../tests/support/samples.ts";
import { Pace } from "./pace.ts";

/** Shows a pace calls one by one, as the controller does. */
class Caller {
  pace = new Pace();
  time = 0;
  #number = 0;

  /** Sends a call when the pace allows it, and `gap` after the last at the soonest. */
  send({ gap = 0, isWitness = true } = {}) {
    this.time = Math.max(this.time + gap, this.pace.readyAt);
    const sample = sampleOf(++this.#number, this.time, { isWitness });
    this.pace.onSend(sample);
    return sample;
  }

  answer(
    sample,
    outcome,
    { took = 1, hasBacklog = true, pause = 0, least = 0 } = {},
  ) {
    this.pace.onAnswer(Object.assign(sample, { outcome, took }), hasBacklog);
    if (outcome === "refused" && sample.isWitness) {
      this.pace.onRefused(sample, pause, least);
    }
  }

  /** Makes `count` calls, and gives the rate after them. */
  call(count, outcome, options = {}) {
    for (let n = 0; n < count; n++) {
      this.answer(this.send({ gap: 2, ...options }), outcome, options);
    }
    return this.pace.rate;
  }

  /** Makes refused calls until there is an alarm, and gives the rate after it. */
  alarm(options = {}) {
    const { cutAt } = this.pace;
    for (let n = 0; this.pace.cutAt === cutAt; n++) {
      assertLess(n, 50, "No alarm");
      this.call(1, "refused", options);
    }
    return this.pace.rate;
  }
}

/** A caller that has met a limit after `count` calls at 50 a second. */
function limited(options = {}, count = 200) {
  const caller = new Caller();
  caller.call(count, "accepted", { gap: 20 });
  caller.alarm(options);
  return caller;
}

Deno.test("Pace holds nothing back before an alarm", () => {
  const caller = new Caller();
  caller.call(100, "accepted");
  assertEquals(caller.call(1, "refused"), Infinity);
  assertEquals(caller.pace.readyAt, caller.time);
});

Deno.test("Pace takes its latency from the work of the server, and not from refusals", () => {
  const caller = new Caller();
  caller.call(1, "accepted", { took: 100 });
  caller.call(1, "timedOut", { took: 300 });
  caller.call(1, "refused");
  caller.call(1, "unknown");
  assertEquals(caller.pace.latency, 200);
  caller.call(300, "accepted", { took: 20 });
  assertBetween(caller.pace.latency, 20, 25);
});

Deno.test("Pace is set by an alarm to a little under the rate that was accepted", () => {
  assertBetween(limited().pace.rate, 42, 50);
});

Deno.test("Pace finds a rate of more calls a second than it remembers", () => {
  const caller = new Caller();
  caller.call(3000, "accepted", { gap: 0.5 });
  assertBetween(caller.alarm({ gap: 0.5 }), 1700, 2000);
});

Deno.test("Pace finds a rate of less than a call a second", () => {
  const caller = new Caller();
  caller.call(20, "accepted", { gap: 1500 });
  assertBetween(caller.alarm(), 0.55, 0.8);
});

Deno.test("Pace never stops calls, though none was accepted", () => {
  assertBetween(new Caller().alarm(), 0.1, 2);
});

Deno.test("Pace stays at the least that it is given", () => {
  assertEquals(limited({ least: 80 }).pace.rate, 80);
});

Deno.test("Pace takes one refusal with a pause for an alarm, once a call was accepted", () => {
  assertEquals(new Caller().call(1, "refused", { pause: 1000 }), Infinity);
  const caller = new Caller();
  caller.call(200, "accepted", { gap: 20 });
  assertBetween(caller.call(1, "refused", { pause: 1000 }), 42, 50);
});

Deno.test("Pace corrects the rate by each refusal of a call that was in flight at the alarm", () => {
  const caller = new Caller();
  caller.call(200, "accepted", { gap: 20 });
  const samples = Array.from({ length: 60 }, () => caller.send({ gap: 0 }));
  const rates = samples.map((sample) => {
    caller.answer(sample, "refused");
    return caller.pace.rate;
  });
  assertGreater(rates.find(Number.isFinite), 80);
  assertBetween(rates.at(-1), 42, 50);
});

Deno.test("Pace is cut by only a part when one alarm follows another", () => {
  for (const pause of [0, 1000]) {
    const caller = limited({ pause });
    const { rate } = caller.pace;
    caller.time += pause;
    assertBetween(caller.alarm({ pause }), rate / 2, rate * 0.95);
  }
});

Deno.test("Pace spaces calls evenly, and lets only a few catch up after a lull", () => {
  const caller = limited();
  const [first, second] = [caller.send(), caller.send()];
  assertBetween(second.sentAt - first.sentAt, 20, 24);
  caller.call(100, "accepted", { took: 1000 });
  const time = caller.time += 60_000;
  const burst = Array.from({ length: 50 }, () => caller.send());
  assertBetween(burst.filter((s) => s.sentAt === time).length, 2, 10);
});

Deno.test("Pace gives the turn of a refused call back, if calls wait for it", () => {
  const waitAfter = (hasBacklog) => {
    const caller = limited();
    caller.call(1, "refused", { isWitness: false, hasBacklog });
    return Math.round(caller.pace.readyAt - caller.time);
  };
  assertLess(waitAfter(true), 1);
  assertGreater(waitAfter(false), 15);
});

Deno.test("Pace grows slowly at first, then ever faster, and ends if it meets no limit", () => {
  const caller = limited();
  const rates = [caller.pace.rate];
  for (let n = 0; n < 4; n++) rates.push(caller.call(50, "accepted"));
  assertBetween(rates[1] / rates[0], 1.001, 1.1);
  assertGreater(rates[4] / rates[3], rates[1] / rates[0]);
  assertEquals(caller.call(20_000, "accepted"), Infinity);
});

Deno.test("Pace grows more slowly where an alarm costs a pause, and faster from a guess", () => {
  const growthOf = (caller) => {
    const { rate } = caller.pace;
    return caller.call(50, "accepted") / rate;
  };
  assertLess(growthOf(limited({ pause: 1000 })), growthOf(limited()));
  assertGreater(growthOf(limited({}, 50)), growthOf(limited()) * 1.5);
});

Deno.test("Pace is raised by repeats only while they get through, and calls wait", () => {
  const caller = limited();
  const { rate } = caller.pace;
  for (let n = 0; n < 20; n++) {
    caller.call(1, "refused", { isWitness: false });
    caller.call(1, "accepted", { isWitness: false });
  }
  caller.call(20, "accepted", { isWitness: false, hasBacklog: false });
  assertEquals(caller.pace.rate, rate);
  assertGreater(caller.call(20, "accepted", { isWitness: false }), rate);
});

Deno.test("Pace goes back after an outage to what it was before", () => {
  const unpaced = limited();
  unpaced.alarm();
  unpaced.pace.onOutageEnd(unpaced.time);
  assertEquals(unpaced.pace.rate, Infinity);

  const paced = limited();
  const rate = paced.call(150, "accepted");
  paced.alarm();
  paced.alarm();
  paced.pace.onOutageEnd(paced.time);
  assertEquals(paced.pace.rate, rate);
});

Deno.test("Pace takes an outage that soon follows another for a limit", () => {
  const caller = limited();
  caller.pace.onOutageEnd(caller.time);
  caller.call(20, "accepted", { gap: 20 });
  const rate = caller.alarm();
  caller.pace.onOutageEnd(caller.time);
  assertLess(caller.pace.rate, rate);
  assertGreaterOrEqual(caller.pace.rate, rate / 2);
});
