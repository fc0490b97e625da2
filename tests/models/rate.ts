import type { Stage } from "./stage.ts";

/** A random rate, and its model: the log of every start. */
export function randomRate(stage: Stage) {
  const limit = stage.pick([1, 2, 3]);
  const spacing = stage.pick([1, 2]);
  const even = stage.pick([false, false, true]);
  const interval = limit * spacing;
  const starts: { at: number; weight: number }[] = [];
  return {
    options: { limit, interval, even },
    count: (weight: number) => void starts.push({ at: stage.now, weight }),
    allows(weight: number): boolean {
      let total = weight;
      for (const start of starts) {
        const age = stage.now - start.at;
        if (even && age < start.weight * spacing) return false;
        if (age < interval) total += start.weight;
      }
      return total <= limit;
    },
  };
}
