import {
  assert,
  assertEquals,
  assertFalse,
  assertGreater,
  assertLess,
} from "@std/assert";
import { assertBetween, sampleOf } from "../../tests/support/samples.ts";
import { Alarm } from "./alarm.ts";

/**
 * Shows an alarm a call every 10 ms, as a pace does: "." is accepted, "x" refused,
 * "t" timed out, and "r" a refused repeat. Gives the indexes that raised it.
 */
function play(calls, isPaced = false) {
  const [alarm, log, raised] = [new Alarm(), [], []];
  const outcomes = { ".": "accepted", t: "timedOut" };
  let cutAt = -Infinity;
  for (const [n, call] of [...calls].entries()) {
    const outcome = outcomes[call] ?? "refused";
    const sample = sampleOf(n + 1, n * 10, {
      outcome,
      isWitness: call !== "r",
    });
    log.push(sample);
    if (call === ".") alarm.onAccepted(sample);
    else if (call !== "r" && alarm.test(log, sample, cutAt, isPaced)) {
      raised.push(n);
      cutAt = sample.sentAt;
    }
  }
  return { alarm, raised, log };
}

const RUN = "x".repeat(40);
const NOISE = ".........x".repeat(20);

Deno.test("Alarm is raised by a run of refusals or of timeouts, and not by one", () => {
  assertEquals(play("....x....", true).raised, []);
  assertBetween(play(RUN).raised[0], 2, 12);
  assertEquals(play("t".repeat(40)).raised, play(RUN).raised);
});

Deno.test("Alarm bears a steady share of dead URLs", () => {
  assertEquals(play("..x".repeat(100)).raised, []);
  assertEquals(play(NOISE, true).raised, []);
});

Deno.test("Alarm is raised when most calls are refused, though some get through", () => {
  assertGreater(play(".xxxx".repeat(20)).raised.length, 0);
});

Deno.test("Alarm is raised sooner under a pace", () => {
  assertLess(play(RUN, true).raised[0], play(RUN).raised[0]);
});

Deno.test("Alarm takes more refusals where there is noise", () => {
  const calm = ".".repeat(NOISE.length + 5);
  assertGreater(
    play(`${NOISE}.....${RUN}`, true).raised[0],
    play(calm + RUN, true).raised[0],
  );
});

Deno.test("Alarm does not take the refusals of earlier alarms for noise", () => {
  const burst = "x".repeat(play(RUN, true).raised[0] + 1);
  const { raised } = play(burst.padStart(20, ".").repeat(10), true);
  assertEquals(raised.map((n) => n % 20), Array(10).fill(19));
});

Deno.test("Alarm is not raised again by calls that left before the cut", () => {
  const { log } = play(RUN);
  const last = log.at(-1);
  assert(new Alarm().test(log, last, -Infinity, true));
  assertFalse(new Alarm().test(log, last, last.sentAt, true));
});

Deno.test("Alarm hears only witnesses", () => {
  const { alarm, raised } = play(`${"r".repeat(40)}x`, true);
  assertEquals([raised, alarm.run], [[], 1]);
});

Deno.test("Alarm takes a long run for an outage, until a call is accepted", () => {
  assertFalse(play("xxx").alarm.isOutage);
  assert(play(RUN).alarm.isOutage);
  assertFalse(play(`${RUN}.`).alarm.isOutage);
  assertEquals(play(`${RUN}.xx`).alarm.run, 2);
});

Deno.test("Alarm counts no refusal in the run if a later call was accepted", () => {
  const { alarm, log } = play(RUN);
  alarm.onAccepted(sampleOf(41, 1000));
  alarm.test(log, log.at(-1), -Infinity, false);
  assertEquals(alarm.run, 0);
});
