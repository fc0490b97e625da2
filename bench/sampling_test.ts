import { assertEquals } from "@std/assert";
import { median, spread, takeSamples } from "./sampling.ts";

/** Samples of 100 ms, of a workload whose nth run takes `timeOf(n)`. */
function samplesOf(timeOf: (run: number) => number): Promise<number[]> {
  let run = 0;
  return takeSamples(() => Promise.resolve(timeOf(run++)), 100);
}

Deno.test("takeSamples() counts a collection that only some runs meet", async () => {
  assertEquals(await samplesOf((run) => run % 10 === 9 ? 41 : 1), [5, 5, 5]);
});

Deno.test("takeSamples() warms up for as long as runs get faster", async () => {
  const cold = [100, 50, 50, 40, 40, 40, 25, 25, 25, 25];
  assertEquals(await samplesOf((run) => cold[run] ?? 10), [10, 10, 10]);
});

Deno.test("takeSamples() takes fewer samples of a slow workload", async () => {
  assertEquals(await samplesOf((run) => 1100 + run), [1101, 1102]);
  assertEquals(await samplesOf((run) => 2000 + run), [2000]);
});

Deno.test("median() and spread() pass over an outlier", () => {
  assertEquals(median([11, 500, 9, 10, 8]), 10);
  assertEquals(spread([11, 500, 9, 10, 8]), 0.1);
  assertEquals(median([1, 4]), 2.5);
});
