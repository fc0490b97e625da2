import {
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertRejects,
} from "@std/assert";
import { assertRejectsWith, ODD_ERRORS } from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { track } from "./track.ts";

const view = ({ state, value, reason }) => [state, value, reason];

Deno.test("track() shows a result by the time it is awaited, and leaves its input alone", async () => {
  const promise = Promise.resolve(1);
  const tracked = track(promise);
  assertInstanceOf(tracked, Promise);
  assertEquals(view(tracked), ["pending", undefined, undefined]);
  assertEquals(await tracked, 1);
  assertEquals(view(tracked), ["fulfilled", 1, undefined]);
  assertFalse("state" in promise);
});

Deno.test("track() shows any failure, and needs no handler", async () => {
  const all = ODD_ERRORS.map((error) => Promise.reject(error)).map(track);
  await flush();
  for (const [i, error] of ODD_ERRORS.entries()) {
    assertEquals(view(all[i]), ["rejected", undefined, error]);
    await assertRejectsWith(all[i], error);
  }
});

Deno.test("track() starts a foreign thenable once", async () => {
  const work = foreign(1);
  const tracked = track(work);
  assertEquals([await tracked, await tracked, work.starts], [1, 1, 1]);
});

Deno.test("track() rejects anything but a promise", async () => {
  for (const value of [4, undefined, () => 1]) {
    const tracked = track(value);
    await assertRejects(() => tracked, TypeError, '"promise"');
    assertEquals(tracked.state, "rejected");
  }
});
