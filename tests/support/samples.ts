// What the parts of the adaptive controller are shown, for their own tests.

import { assert } from "@std/assert";
import type { Announcement } from "../../sync/_adaptive/feedback.ts";
import type { Sample } from "../../sync/_adaptive/sample.ts";

/** A witness that is in flight, unless `fields` give it an outcome. */
export function sampleOf(
  number: number,
  sentAt: number,
  fields: Partial<Sample> = {},
): Sample {
  const usual = { load: 1, timeout: Infinity, isWitness: true, took: 10 };
  return { number, sentAt, ...usual, ...fields };
}

/** A window of 100 calls, unless `fields` say otherwise. */
export function windowOf(
  remaining: number,
  reset: number | undefined,
  fields: Partial<Announcement> = {},
): Announcement {
  const usual = { name: "requests", limit: 100, rounding: 0 };
  return { kind: "window", remaining, reset, ...usual, ...fields };
}

/** A bucket of 100 calls that gains one in each 100 ms. */
export function bucketOf(remaining: number): Announcement {
  return windowOf(remaining, (100 - remaining) * 100, { kind: "bucket" });
}

export function assertBetween(value: number, least: number, most: number) {
  assert(
    value >= least && value <= most,
    `Expected ${value} to be from ${least} to ${most}`,
  );
}
