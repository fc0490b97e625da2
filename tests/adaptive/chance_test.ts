// Runs in which refusals by chance and refusals by a limit are easy to confuse.
import { assertLessOrEqual } from "@std/assert";
import { delay } from "../../async/delay.ts";
import { Policy } from "../../sync/policy.ts";
import { ThrottledError } from "../../sync/throttled_error.ts";
import { seeded, simulate, sleep } from "./clock.ts";
import { tokenBucket } from "./gates.ts";

/** The ms that `count` runs of `task` take, 64 at once at most. */
function timeOf(seed, count, task, options = {}) {
  return simulate(seeded(seed), async () => {
    const policy = new Policy({ concurrency: 64, adaptive: true, ...options });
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
  const vary = (ms) => sleep(ms * (0.8 + 0.4 * Math.random()));
  const retry = { maxAttempts: 5, minTimeout: 250 };
  const count = 4000;
  for (const seed of [1_015_324, 1_031_162]) {
    const gate = tokenBucket({ rate: 200, size: 100, status: 503 });
    let [open, connections, refusals] = [0, 0, 0];
    // The first connections are slow, and the burst that follows them makes the
    // rate look far higher than it is.
    const task = async () => {
      if (++open > connections) await vary(++connections <= 8 ? 102 : 2);
      await vary(0.5);
      const { status } = gate({ now: performance.now() });
      if (status === 200) await vary(4);
      else refusals++;
      await vary(0.5);
      open--;
      if (status !== 200) throw { status };
    };
    // A call that is lost rejects this.
    await timeOf(seed, count, task, { retry });
    assertLessOrEqual(refusals, 0.08 * count);
  }
});
