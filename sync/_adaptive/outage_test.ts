import {
  assert,
  assertEquals,
  assertFalse,
  assertGreater,
  assertGreaterOrEqual,
} from "@std/assert";
import { assertBetween } from "../../tests/support/samples.ts";
import { Outage } from "./outage.ts";

function downAt(time) {
  const outage = new Outage();
  outage.begin("down", time);
  return outage;
}

Deno.test("Outage holds back new calls only while it is down", () => {
  const outage = new Outage();
  assertEquals([outage.phase, outage.readyAt], ["up", 0]);
  outage.park(1000);
  assertEquals([outage.phase, outage.readyAt], ["parking", 0]);
  outage.begin("down", 2000);
  assertGreater(outage.readyAt, 2000);
});

Deno.test("Outage neither starts anew nor goes back to parking while it is down", () => {
  const outage = downAt(1000);
  const { readyAt } = outage;
  outage.begin("down", 9000);
  outage.park(9000);
  assertEquals([outage.phase, outage.readyAt], ["down", readyAt]);
});

Deno.test("Outage sends probes ever further apart, up to some seconds", () => {
  const outage = downAt(0);
  const gaps = [];
  for (let time = 0; time < 600_000; time += gaps.at(-1)) {
    outage.onSend(time);
    gaps.push(Math.round(outage.readyAt - time));
    assertGreater(gaps.at(-1), 0);
  }
  assertEquals(gaps, [...gaps].sort((a, b) => a - b));
  assertBetween(gaps[0], 20, 500);
  assertBetween(gaps.at(-1), 2000, 15_000);
});

Deno.test("Outage gives parked calls their turns one after another, and anew once it is up", () => {
  const outage = new Outage();
  let last = 0;
  for (let n = 0; n < 50; n++) {
    const turn = outage.park(0);
    assertGreaterOrEqual(turn, last + 20);
    last = turn;
  }
  outage.onAccepted(10);
  assertBetween(outage.park(20), 21, 520);
});

Deno.test("Outage ends when a call is accepted, unless that left before it", () => {
  const outage = downAt(1000);
  outage.onRefused(9000, 9010, 0);
  assertFalse(outage.onAccepted(900));
  assertEquals(outage.phase, "down");
  assert(outage.onAccepted(10_000));
  assertEquals([outage.phase, outage.readyAt], ["up", 0]);
});

Deno.test("Outage does not report the end of a brief run of refusals, or of parking", () => {
  const brief = downAt(1000);
  brief.onRefused(1100, 1110, 0);
  const parking = new Outage();
  parking.park(1000);
  parking.onRefused(9000, 9010, 0);
  for (const outage of [brief, parking]) {
    assertEquals([outage.onAccepted(10_000), outage.phase], [false, "up"]);
  }
});

Deno.test("Outage measures silence from the first refusal since a call was accepted", () => {
  const outage = new Outage();
  assertEquals(outage.onRefused(990, 1000, 0), 0);
  assertEquals(outage.onRefused(5990, 6000, 0), 5000);
  outage.onAccepted(7000);
  assertEquals(outage.onRefused(7990, 8000, 0), 0);
});

Deno.test("Outage does not count a long time without calls as silence", () => {
  const outage = new Outage();
  outage.onRefused(0, 10, 0);
  assertEquals(outage.onRefused(600_000, 600_010, 0), 0);
});

Deno.test("Outage excuses a pause, and only once for the calls that were in flight", () => {
  const outage = new Outage();
  for (let n = 0; n < 20; n++) {
    assertEquals(outage.onRefused(0, 10, 300_000), 0);
  }
  assertEquals(outage.onRefused(301_000, 301_010, 0), 1000);
});

Deno.test("Outage counts endless pauses as silence, all but the longest", () => {
  const outage = new Outage();
  const silences = Array.from(
    { length: 20 },
    (_, n) => outage.onRefused(n * 10_000, n * 10_000, 10_000),
  );
  assertEquals([silences[1], silences.at(-1)], [0, 190_000]);
});
