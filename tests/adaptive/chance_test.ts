// Runs in which refusals by chance and refusals by a limit are easy to confuse.
import { assertEquals, assertLessOrEqual } from "@std/assert";
import { delay } from "../../async/delay.ts";
import { Policy } from "../../sync/policy.ts";
import { ThrottledError } from "../../sync/throttled_error.ts";
import { seeded, simulate } from "./clock.ts";
import { runCell } from "./grid.ts";

/** The ms that `count` runs of `task` take, 64 at once at most. */
function timeOf(seed, count, task) {
  return simulate(seeded(seed), async () => {
    const policy = new Policy({ concurrency: 64, adaptive: true });
    await Promise.all(Array.from({ length: count }, () => policy.run(task)));
    return performance.now();
  });
}

Deno.test("adaptive takes no limit from random refusals that come back before the other answers", async () => {
  const task = async () => {
    await delay(2 + 4 * Math.random());
    if (Math.random() < 0.05) throw new ThrottledError();
    await delay(240 + 120 * Math.random());
  };
  const ideal = 1280 / 64 * 300;
  let slow = 0;
  for (let seed = 1; seed <= 30; seed++) {
    if (await timeOf(seed, 1280, task) > 1.4 * ideal) slow++;
  }
  assertLessOrEqual(slow, 1);
});

Deno.test("adaptive is soon back at full speed after a lone throttle among the first calls", async () => {
  for (const throttled of [1, 2, 5]) {
    let calls = 0;
    const time = await timeOf(1, 500, async () => {
      if (++calls === throttled) throw new ThrottledError(1000);
      await delay(50);
    });
    assertLessOrEqual(time, 5000);
  }
});

Deno.test("adaptive does not learn a limit's refusals as noise, and lose calls to it", async () => {
  // In these runs the first burst makes the rate look far higher than it is.
  for (const seed of [1_015_324, 1_031_162]) {
    const { lost, refusals } = await runCell("bucket, bare 503", 200, 5, seed);
    assertEquals(lost, 0);
    assertLessOrEqual(refusals, 8);
  }
});
