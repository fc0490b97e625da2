import process from "node:process";
import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { flush } from "../support/time.ts";

const SEED = 20_260_101;

/** How many cases a model tries: `WEFT_MODEL_RUNS`, or else `usual`. */
export function modelRuns(usual: number): number {
  const runs = Number(process.env.WEFT_MODEL_RUNS || usual);
  if (Number.isInteger(runs) && runs >= 1) return runs;
  throw new RangeError(
    `WEFT_MODEL_RUNS must be a positive integer: got ${process.env.WEFT_MODEL_RUNS}`,
  );
}

/**
 * Plays random sequences, the same ones on every run, and fails with the
 * shortest that makes `play` throw. `runs` should take about a second; the
 * environment variable `WEFT_MODEL_RUNS` overrides it.
 */
export async function checkModel<T>(
  sequences: fc.Arbitrary<T>,
  play: (sequence: T) => void | Promise<void>,
  runs = 500,
): Promise<void> {
  const numRuns = modelRuns(runs);
  const property = fc.asyncProperty(sequences, async (sequence) => {
    await play(sequence);
  });
  await fc.assert(property, {
    seed: SEED,
    numRuns,
    includeErrorInReport: true,
  });
}

/** A step of a sequence. The model gives `n` its meaning, such as which waiter. */
export interface Step<Name extends string = string> {
  name: Name;
  n: number;
}

/** Up to `maxLength` steps, whose names come as often as their weights say. */
export function steps<Name extends string>(
  weights: Record<Name, number>,
  maxLength = 30,
): fc.Arbitrary<Step<Name>[]> {
  const names = (Object.keys(weights) as Name[])
    .flatMap((name) => Array<Name>(weights[name]).fill(name));
  const step = fc.record({
    name: fc.noBias(fc.constantFrom(...names)),
    n: fc.nat(59),
  });
  return fc.array(step, { maxLength, size: "max" });
}

/**
 * Takes each step on both the real thing and its model. Before the first and
 * after each, once the microtasks have run, `observe` must give two equal views.
 */
export async function lockstep<Name extends string>(
  sequence: Step<Name>[],
  actions: Record<Name, (n: number) => unknown>,
  observe: () => [real: unknown, model: unknown],
): Promise<void> {
  for (const step of [undefined, ...sequence]) {
    if (step) actions[step.name](step.n);
    await flush();
    const [real, model] = observe();
    // Far cheaper than a deep comparison, which is left to explain a difference.
    if (JSON.stringify(real) === JSON.stringify(model)) continue;
    assertEquals(real, model);
  }
}
