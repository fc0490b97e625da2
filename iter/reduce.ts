import { checkFunction, invalid, isSignal } from "../_internal/check.ts";
import { isThenable, noop, silence } from "../_internal/promise.ts";
import { runJob } from "../_internal/job.ts";
import { checkSource } from "../_internal/reader.ts";
import { SCOPE, scopeOf, throwIfAborted } from "../_internal/scope.ts";
import type { AbortOptions, Context, Source } from "../async/types.ts";
import { readSettings, traverse } from "./_traverse.ts";
import { collect } from "./collect.ts";
import type { SeriesOptions } from "./collection.ts";
import { take } from "./take.ts";

/** What {@linkcode reduce} calls to add an item to the accumulator. */
export type Reducer<T, A> = (
  accumulator: A,
  item: Awaited<T>,
  index: number,
  context: Context,
) => A | PromiseLike<A>;

type Rest = [initial?: unknown, options?: SeriesOptions];

async function fold(
  source: Source<unknown>,
  fn: Reducer<unknown, unknown>,
  rest: Rest,
  reversed: boolean,
): Promise<unknown> {
  let [accumulator, options] = rest;
  silence(accumulator);
  checkSource("source", source);
  checkFunction("fn", fn);
  if (
    options === undefined &&
    (isSignal(accumulator) ||
      isSignal((accumulator as AbortOptions | undefined)?.signal))
  ) {
    const expected =
      "a first value; a signal goes after it, as in reduce(source, fn, initial, { signal })";
    throw invalid("initial", expected, accumulator);
  }
  const parent = scopeOf(options);
  // Bad options must not cost the source its items.
  readSettings(options ?? {}, {});
  if (isThenable(accumulator)) {
    const unread = take(source, 0, options);
    try {
      accumulator = await runJob(accumulator, parent);
      throwIfAborted(parent);
    } catch (error) {
      // The source is left early, and taking nothing of it closes it.
      await unread.next().catch(noop);
      throw error;
    }
  }
  const items = reversed
    ? (await collect(source, { [SCOPE]: parent } as AbortOptions)).reverse()
    : undefined;
  let seeded = rest.length > 0;
  return await traverse(
    items ?? source,
    (item, i, context) =>
      seeded
        ? fn(accumulator, item, items ? items.length - 1 - i : i, context)
        : item,
    options,
    () => ({
      onResult(value): void {
        accumulator = value;
        seeded = true;
      },
      finish(): unknown {
        if (seeded) return accumulator;
        throw invalid(
          "source",
          "an item, for there is no initial value",
          source,
        );
      },
    }),
    { serial: true },
  );
}

/**
 * Folds the items in series, starting from the first. An empty source is a
 * `TypeError`. To pass a signal, give an initial value too.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { reduce } from "@weft/async/reduce";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await reduce([1, 2, 3], (sum, n) => Promise.resolve(sum + n)), 6);
 * ```
 */
export function reduce<T>(
  source: Source<T>,
  fn: Reducer<T, Awaited<T>>,
): Promise<Awaited<T>>;
/**
 * Folds the items in series, starting from `initial`.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { reduce } from "@weft/async/reduce";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await reduce([1, 2], (text, n) => `${text}${n}`, ">"), ">12");
 * ```
 */
export function reduce<T, A>(
  source: Source<T>,
  fn: Reducer<T, A>,
  initial: A | PromiseLike<A>,
  options?: SeriesOptions,
): Promise<A>;
export function reduce(
  source: Source<unknown>,
  fn: Reducer<unknown, unknown>,
  ...rest: Rest
): Promise<unknown> {
  return fold(source, fn, rest, false);
}

/**
 * As {@linkcode reduce}, from the last item back. It reads the whole source first.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { reduceRight } from "@weft/async/reduce";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await reduceRight(["a", "b"], (text, s) => text + s), "ba");
 * ```
 */
export function reduceRight<T>(
  source: Source<T>,
  fn: Reducer<T, Awaited<T>>,
): Promise<Awaited<T>>;
/**
 * As {@linkcode reduce}, from `initial` and the last item back. It reads the whole
 * source first.
 *
 * A cancelled call rejects with the signal's reason, aborts the running calls
 * and closes the source.
 *
 * @example
 * ```ts
 * import { reduceRight } from "@weft/async/reduce";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await reduceRight([1, 2], (text, n) => `${text}${n}`, ">"), ">21");
 * ```
 */
export function reduceRight<T, A>(
  source: Source<T>,
  fn: Reducer<T, A>,
  initial: A | PromiseLike<A>,
  options?: SeriesOptions,
): Promise<A>;
export function reduceRight(
  source: Source<unknown>,
  fn: Reducer<unknown, unknown>,
  ...rest: Rest
): Promise<unknown> {
  return fold(source, fn, rest, true);
}
