import { assertType, type IsExact } from "@std/testing/types";
import { track, type Tracked } from "./track.ts";

async function _types(promises: Promise<number>[], like: PromiseLike<string>) {
  const all = promises.map(track);
  assertType<IsExact<typeof all, Tracked<number>[]>>(true);
  const tracked = track(like);
  const value = await tracked;
  assertType<IsExact<typeof value, string>>(true);
  const length = tracked.then((text) => text.length);
  assertType<IsExact<typeof length, Promise<number>>>(true);
  assertType<IsExact<typeof tracked.value, string | undefined>>(true);
  if (tracked.state === "fulfilled") {
    assertType<IsExact<typeof tracked.value, string>>(true);
  } else if (tracked.state === "rejected") {
    assertType<IsExact<typeof tracked.reason, unknown>>(true);
  }

  // @ts-expect-error: the outcome is read-only
  tracked.value = "a";
  // @ts-expect-error: a task is not accepted
  track(() => like);
}
