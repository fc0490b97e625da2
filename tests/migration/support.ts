import { assertEquals, assertNotEquals } from "@std/assert";
import { outcomeOf } from "../support/outcome.ts";
import { fakeTime } from "../support/time.ts";

/** Uneven, and such that no two calls end at once under the limits used here. */
export const DURATIONS = [53, 11, 31, 97, 7, 71, 19, 3];

/** What a program under comparison is given. */
export interface Probe {
  /** Records that `label` has started. */
  mark(label: unknown): void;
  /** Records a start, and gives twice `ms` after `ms`. */
  work(ms: number): Promise<number>;
  /** Records a start, and rejects after `ms`. */
  fail(ms: number): Promise<never>;
}

type Program = (probe: Probe) => PromiseLike<unknown>;

/** Waits on the bare timer, so that both sides of a comparison wait alike. */
export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Gives each value, or the error as text, for errors compare by stack too. */
export async function settle(
  promises: PromiseLike<unknown>[],
): Promise<unknown[]> {
  return (await Promise.allSettled(promises)).map((outcome) =>
    outcome.status === "fulfilled" ? outcome.value : String(outcome.reason)
  );
}

/** Plays `program` on fake time: what started when, and how and when it ended. */
export async function trace(program: Program) {
  using time = fakeTime();
  const starts: [label: unknown, at: number][] = [];
  const mark = (label: unknown) => void starts.push([label, time.now]);
  const work = (ms: number) => {
    mark(ms);
    return sleep(ms).then(() => 2 * ms);
  };
  const fail = (ms: number) =>
    work(ms).then(() => Promise.reject(new Error(`failed ${ms}`)));
  const outcome = outcomeOf(
    settle([program({ mark, work, fail })])
      .then(([result]) => ({ starts, result, endedAt: time.now })),
  );
  // Small steps at first, or the clock would leap past a batch that waits for a
  // real turn of the event loop.
  while (time.now < 30) await time.tick(1);
  await time.tick(100_000);
  assertEquals(outcome.state, "fulfilled", "The program never ended");
  return outcome.value as {
    starts: typeof starts;
    result: unknown;
    endedAt: number;
  };
}

/** Both programs start the same work at the same times, and end alike. */
export async function assertSame(theirs: Program, ours: Program) {
  const expected = await trace(theirs);
  assertNotEquals(expected.starts, []);
  assertEquals(await trace(ours), expected);
}
