// Collectors that several collections use.

import type { Collector } from "./_collection_engine.ts";

/** Keeps every result in input order, and ends with what `finish` makes of them. */
export class Results<R, Out> implements Collector<unknown, R, Out> {
  readonly #results: R[];
  readonly #finish: (results: R[]) => Out;

  constructor(total: number | undefined, finish: (results: R[]) => Out) {
    this.#results = new Array(total ?? 0);
    this.#finish = finish;
  }

  onResult(value: R, index: number): void {
    this.#results[index] = value;
  }

  finish(count: number): Out {
    // An array may shrink while it is read.
    if (this.#results.length > count) this.#results.length = count;
    return this.#finish(this.#results);
  }
}

/** Gives its argument. */
export function identity<T>(value: T): T {
  return value;
}

/** Keeps every outcome in input order, as `Promise.allSettled` does. */
export function outcomes<R, Out>(
  total: number | undefined,
  finish: (outcomes: PromiseSettledResult<R>[]) => Out,
): Collector<unknown, R, Out> {
  const all = new Results(total, finish);
  return {
    onResult: (value, i) => all.onResult({ status: "fulfilled", value }, i),
    onFailure: (reason, i) => all.onResult({ status: "rejected", reason }, i),
    finish: (count) => all.finish(count),
  };
}

/** What `pick` gives for a call that adds nothing to the result. */
export const SKIP: unique symbol = Symbol("skip");

/** Keeps what `pick` gives, in input order. Skipped calls take no memory. */
export function picks<T, R, U>(
  pick: (value: R, item: T, index: number) => U | typeof SKIP,
): Collector<T, R, U[]> {
  const kept: { index: number; value: U }[] = [];
  return {
    onResult(result, index, item): void {
      const value = pick(result, item, index);
      if (value !== SKIP) kept.push({ index, value });
    },
    finish: () =>
      kept.sort((a, b) => a.index - b.index).map(({ value }) => value),
  };
}

/** Answers `verdict` at the first result of that truth, and else the opposite. */
export function quantifier(
  verdict: boolean,
): Collector<unknown, unknown, boolean> {
  let found = false;
  return {
    onResult: (value) => found = Boolean(value) === verdict,
    finish: () => found === verdict,
  };
}
