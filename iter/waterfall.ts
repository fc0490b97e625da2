import { checkFunction } from "../_internal/check.ts";
import { silence } from "../_internal/promise.ts";
import { checkSource } from "../_internal/reader.ts";
import type { Context, Source } from "../async/types.ts";
import type { SeriesOptions } from "./collection.ts";
import { reduce } from "./reduce.ts";

/** A step of {@linkcode waterfall}. */
export type WaterfallStep<In, Out> = (
  previous: Awaited<In>,
  context: Context,
) => Out;

/**
 * Runs steps in series. Each is given the result of the one before, and the
 * first is given `initial`. Up to eight steps are typed from one to the next.
 *
 * A cancelled call rejects with the signal's reason, aborts the running step and
 * starts no more.
 *
 * @example
 * ```ts
 * import { waterfall } from "@weft/async/waterfall";
 * import { assertEquals } from "@std/assert";
 *
 * const text = await waterfall([
 *   (n) => Promise.resolve(n + 1),
 *   (n) => n.toFixed(1),
 * ], 1);
 * assertEquals(text, "2.0");
 * ```
 */
export function waterfall<I, A>(
  steps: readonly [WaterfallStep<I, A>],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<A>>;
/** Runs two steps in series. */
export function waterfall<I, A, B>(
  steps: readonly [WaterfallStep<I, A>, WaterfallStep<A, B>],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<B>>;
/** Runs three steps in series. */
export function waterfall<I, A, B, C>(
  steps: readonly [
    WaterfallStep<I, A>,
    WaterfallStep<A, B>,
    WaterfallStep<B, C>,
  ],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<C>>;
/** Runs four steps in series. */
export function waterfall<I, A, B, C, D>(
  steps: readonly [
    WaterfallStep<I, A>,
    WaterfallStep<A, B>,
    WaterfallStep<B, C>,
    WaterfallStep<C, D>,
  ],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<D>>;
/** Runs five steps in series. */
export function waterfall<I, A, B, C, D, E>(
  steps: readonly [
    WaterfallStep<I, A>,
    WaterfallStep<A, B>,
    WaterfallStep<B, C>,
    WaterfallStep<C, D>,
    WaterfallStep<D, E>,
  ],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<E>>;
/** Runs six steps in series. */
export function waterfall<I, A, B, C, D, E, F>(
  steps: readonly [
    WaterfallStep<I, A>,
    WaterfallStep<A, B>,
    WaterfallStep<B, C>,
    WaterfallStep<C, D>,
    WaterfallStep<D, E>,
    WaterfallStep<E, F>,
  ],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<F>>;
/** Runs seven steps in series. */
export function waterfall<I, A, B, C, D, E, F, G>(
  steps: readonly [
    WaterfallStep<I, A>,
    WaterfallStep<A, B>,
    WaterfallStep<B, C>,
    WaterfallStep<C, D>,
    WaterfallStep<D, E>,
    WaterfallStep<E, F>,
    WaterfallStep<F, G>,
  ],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<G>>;
/** Runs eight steps in series. */
export function waterfall<I, A, B, C, D, E, F, G, H>(
  steps: readonly [
    WaterfallStep<I, A>,
    WaterfallStep<A, B>,
    WaterfallStep<B, C>,
    WaterfallStep<C, D>,
    WaterfallStep<D, E>,
    WaterfallStep<E, F>,
    WaterfallStep<F, G>,
    WaterfallStep<G, H>,
  ],
  initial: I,
  options?: SeriesOptions,
): Promise<Awaited<H>>;
/** Runs any number of steps that keep one type, from any source. */
export function waterfall<T>(
  steps: Source<
    WaterfallStep<T, NoInfer<Awaited<T> | PromiseLike<Awaited<T>>>>
  >,
  initial: T,
  options?: SeriesOptions,
): Promise<Awaited<T>>;
export async function waterfall(
  steps: Source<WaterfallStep<never, unknown>>,
  initial: unknown,
  options: SeriesOptions = {},
): Promise<unknown> {
  silence(initial);
  checkSource("steps", steps);
  // Where it can, it refuses a bad step before the first has had its effect.
  if (Array.isArray(steps)) steps.forEach(checkStep);
  return await reduce(
    steps,
    (previous, step, index, context) => {
      checkStep(step, index);
      return step(previous as never, context);
    },
    initial,
    options,
  );
}

function checkStep(step: unknown, index: number): void {
  checkFunction(`steps[${index}]`, step);
}
