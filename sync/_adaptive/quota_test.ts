import {
  assertEquals,
  assertGreater,
  assertLess,
  assertLessOrEqual,
} from "@std/assert";
import {
  assertBetween,
  bucketOf,
  sampleOf,
  windowOf,
} from "../../tests/support/samples.ts";
import { Quota } from "./quota.ts";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

/** Shows `quota` the answer to call `number`, as the controller does. */
function hear(quota, said, number, sentAt, { pending = [], ...fields } = {}) {
  const sample = sampleOf(number, sentAt, { outcome: "accepted", ...fields });
  quota.onAnswer(said, sample, pending);
  quota.recount(pending);
  return quota;
}

/** A quota that has heard `readings` from calls that left one by one, 100 ms apart. */
function quotaOf(...readings) {
  const quota = new Quota(true);
  for (const [n, said] of readings.entries()) hear(quota, said, n + 1, n * 100);
  return quota;
}

/** Sends all the calls that `quota` lets go at `time`, and counts them. */
function drain(quota, time) {
  let sent = 0;
  while (sent < 1000 && quota.readyAt(time, time, sent) <= time) {
    quota.onSend(sampleOf(1000 + sent++, time));
  }
  return sent;
}

/** Readings of a window of a minute, which falls by `cost` with each. */
const falling = (cost, count) =>
  Array.from({ length: count }, (_, n) => windowOf(99 - n * cost, MINUTE));

Deno.test("Quota lets what remains of a window go at once, and no more until its reset", () => {
  const quota = quotaOf(windowOf(30, MINUTE));
  assertEquals([quota.limit, quota.interval], [100, MINUTE]);
  assertEquals(quota.spentUntil, -Infinity);
  assertEquals(drain(quota, 10), 30);
  assertBetween(quota.readyAt(30_000, 10, 30), MINUTE, MINUTE + 100);
});

Deno.test("Quota takes off the calls in flight that a reading may not have counted", () => {
  const pending = [sampleOf(1, 0), sampleOf(3, 20_000), sampleOf(4, 20_005)];
  const quota = hear(new Quota(true), windowOf(30, MINUTE), 2, 20_000, {
    pending,
  });
  assertEquals(drain(quota, 20_010), 28);
});

Deno.test("Quota refills a window steadily after its reset, until the server says more", () => {
  const at = (time) => drain(quotaOf(windowOf(0, MINUTE)), time);
  assertEquals(at(MINUTE - 1), 0);
  assertBetween(at(MINUTE + 100), 1, 2);
  assertBetween(at(1.5 * MINUTE), 45, 55);
  assertEquals(at(HOUR), 100);
  const quota = quotaOf(windowOf(0, MINUTE));
  hear(quota, windowOf(99, MINUTE), 2, MINUTE + 100);
  assertEquals(drain(quota, MINUTE + 110), 99);
});

Deno.test("Quota puts a reset off by the round trip, but not by that of a slow call", () => {
  const resetAfter = (took) =>
    hear(new Quota(true), windowOf(0, MINUTE), 1, 0, { took }).spentUntil;
  assertEquals(resetAfter(200), MINUTE + 200);
  assertBetween(resetAfter(30_000), MINUTE, 1.1 * MINUTE);
});

Deno.test("Quota keeps the earliest reset of a window, since each is rounded up", () => {
  const quota = quotaOf(windowOf(1, MINUTE));
  hear(quota, windowOf(0, MINUTE), 2, 900);
  assertBetween(quota.spentUntil, MINUTE, MINUTE + 100);
});

Deno.test("Quota makes do without a limit or a reset", () => {
  const quota = quotaOf(windowOf(9, undefined, { limit: undefined }));
  assertEquals([quota.limit, quota.interval], [10, 1000]);
  assertEquals(drain(quota, 10), 9);
});

Deno.test("Quota lets only a call that left later raise what remains", () => {
  const remainsAfter = (sentAt) => {
    const quota = hear(new Quota(true), windowOf(10, MINUTE), 2, 5);
    return hear(quota, windowOf(50, MINUTE), 3, sentAt).said.remaining;
  };
  assertEquals([remainsAfter(6), remainsAfter(500)], [10, 50]);
});

Deno.test("Quota ignores a late answer from an earlier window", () => {
  const quota = quotaOf(windowOf(5, MINUTE));
  hear(quota, windowOf(99, MINUTE), 3, MINUTE + 100);
  hear(quota, windowOf(0, 1000), 2, MINUTE - 500, { took: 2000 });
  assertEquals([quota.said.remaining, quota.spentUntil], [99, -Infinity]);
});

Deno.test("Quota holds calls for as long as a credible window is spent", () => {
  const quota = quotaOf(windowOf(0, HOUR));
  assertBetween(quota.spentUntil, HOUR, HOUR + 100);
  assertEquals(quota.readyAt(10, 0, 0), quota.spentUntil);
});

Deno.test("Quota tries a call in about a minute if it was never seen to count down", () => {
  const quota = hear(new Quota(false), windowOf(0, HOUR), 1, 0, {
    outcome: "refused",
  });
  assertEquals(quota.spentUntil, -Infinity);
  assertBetween(quota.readyAt(10, 0, 0), 1000, 2 * MINUTE);
});

Deno.test("Quota becomes credible by counting down", () => {
  const quota = hear(new Quota(false), windowOf(1, HOUR), 1, 0);
  hear(quota, windowOf(0, HOUR), 2, 100);
  assertBetween(quota.spentUntil, HOUR, HOUR + 100);
});

Deno.test("Quota holds nothing back if calls are accepted without its falling", () => {
  for (const remaining of [0, 5]) {
    const quota = quotaOf(...Array(30).fill(windowOf(remaining, MINUTE)));
    assertEquals([drain(quota, 3000), quota.spentUntil], [1000, -Infinity]);
  }
});

Deno.test("Quota heeds such a window once a call is refused with nothing left", () => {
  const quota = quotaOf(...Array(30).fill(windowOf(0, MINUTE)));
  hear(quota, windowOf(0, 57_000), 31, 3000, { outcome: "refused" });
  assertEquals(drain(quota, 3010), 0);
  assertBetween(quota.spentUntil, MINUTE, MINUTE + 100);
});

Deno.test("Quota learns the cost of a call from how far it falls", () => {
  assertEquals(quotaOf(...falling(1, 10)).limit, 100);
  assertBetween(quotaOf(...falling(5, 10)).limit, 18, 25);
});

Deno.test("Quota spreads its part of a shared window over the time to the reset", () => {
  const gapOf = (cost) =>
    quotaOf(...falling(cost, 10)).readyAt(910, 900, 1) - 900;
  assertEquals(gapOf(1), 0);
  assertBetween(gapOf(4), MINUTE / 100, MINUTE / 10);
});

Deno.test("Quota lets a call go while any is left of a long window, however far it fell", () => {
  const limit = 5000;
  const quota = quotaOf(
    windowOf(4999, HOUR, { limit }),
    windowOf(1500, HOUR, { limit }),
  );
  assertLessOrEqual(quota.readyAt(110, 100, 0), 110);
});

Deno.test("Quota forgets the cost of earlier windows", () => {
  const quota = quotaOf(...falling(5, 10));
  for (let n = 0; n < 60; n++) {
    const sentAt = Math.floor(1 + n / 10) * 61_000 + n % 10 * 100;
    hear(quota, windowOf(99 - n % 10, MINUTE), 11 + n, sentAt);
  }
  assertGreater(quota.limit, 80);
});

Deno.test("Quota leaves a reserve in a bucket, and then follows its refill", () => {
  const quota = quotaOf(bucketOf(99));
  assertEquals([quota.limit, quota.interval], [100, 10_000]);
  assertBetween(drain(quota, 10), 50, 95);
  assertBetween(quota.readyAt(10, 10, 1), 11, 110);
  assertBetween(drain(quota, 1010), 9, 11);
});

Deno.test("Quota takes an empty bucket to be spent only until it has gained a call", () => {
  assertEquals(quotaOf(bucketOf(0)).spentUntil, 100);
});

Deno.test("Quota learns no rate from a full bucket, and does not wait for it", () => {
  const quota = quotaOf(bucketOf(100));
  assertEquals(quota.interval, 0);
  assertGreater(drain(quota, 0), 50);
  assertLessOrEqual(quota.readyAt(10, 0, 1), 10);
});

Deno.test("Quota believes the lower reading of a bucket, of two calls that left together", () => {
  for (const [first, second] of [[50, 51], [51, 50]]) {
    const quota = hear(new Quota(true), bucketOf(first), 1, 0);
    assertEquals(hear(quota, bucketOf(second), 2, 0).said.remaining, 50);
  }
  assertEquals(quotaOf(bucketOf(50), bucketOf(90)).said.remaining, 90);
});

Deno.test("Quota does not count the refill of a bucket against the cost of a call", () => {
  const steady = (gap) => {
    const quota = new Quota(true);
    for (let n = 0; n < 200; n++) hear(quota, bucketOf(50), n + 1, n * gap);
    return quota.limit;
  };
  assertGreater(steady(100), 95);
  assertLess(steady(1000), 12);
});
