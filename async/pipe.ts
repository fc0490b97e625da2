import { checkFunction } from "../_internal/check.ts";

/** A step of {@linkcode pipe} or {@linkcode compose}, after one that gave `In`. */
export type PipeStep<This, In, Out> = (this: This, value: Awaited<In>) => Out;

type Step = (this: unknown, ...args: unknown[]) => unknown;

function checked(fns: unknown[]): Step[] {
  fns.forEach((fn, index) => checkFunction(`fns[${index}]`, fn));
  return fns as Step[];
}

function chain([first = (value) => value, ...rest]: Step[]): Step {
  return async function (...args) {
    let value = await first.apply(this, args);
    for (const step of rest) value = await step.call(this, value);
    return value;
  };
}

/**
 * Joins functions, left to right, into one async function. The first gets the
 * call's arguments, each other one the awaited result before it, and all get
 * `this`. Up to 12 are typed from step to step; for more, pipe two pipes.
 *
 * Its calls take no signal. For steps that can be cancelled, use `waterfall`.
 *
 * @example
 * ```ts
 * import { pipe } from "@weft/async/pipe";
 * import { assertEquals } from "@std/assert";
 *
 * const price = pipe(
 *   (count: number, each: number) => Promise.resolve(count * each),
 *   (total) => total.toFixed(2),
 *   (text) => `€${text}`,
 * );
 * assertEquals(await price(3, 1.5), "€4.50");
 * ```
 */
export function pipe<
  This,
  Args extends unknown[],
  A,
  B = A,
  C = B,
  D = C,
  E = D,
  F = E,
  G = F,
  H = G,
  I = H,
  J = I,
  K = J,
  L = K,
>(
  a: (this: This, ...args: Args) => A,
  b?: PipeStep<This, A, B>,
  c?: PipeStep<This, B, C>,
  d?: PipeStep<This, C, D>,
  e?: PipeStep<This, D, E>,
  f?: PipeStep<This, E, F>,
  g?: PipeStep<This, F, G>,
  h?: PipeStep<This, G, H>,
  i?: PipeStep<This, H, I>,
  j?: PipeStep<This, I, J>,
  k?: PipeStep<This, J, K>,
  l?: PipeStep<This, K, L>,
): (this: This, ...args: Args) => Promise<Awaited<NoInfer<L>>>;
/** Joins any number of functions that keep one type. None gives the value back. */
export function pipe<T>(
  ...fns: ((value: T) => T | PromiseLike<T>)[]
): (value: T) => Promise<T>;
export function pipe(...fns: unknown[]): unknown {
  return chain(checked(fns));
}

/**
 * {@linkcode pipe} from right to left: the last function gets the arguments. Up
 * to 8 are typed from step to step. TypeScript infers from left to right, so
 * annotate their parameters.
 *
 * Its calls take no signal. For steps that can be cancelled, use `waterfall`.
 *
 * @example
 * ```ts
 * import { compose } from "@weft/async/pipe";
 * import { assertEquals } from "@std/assert";
 *
 * const countWords = compose(
 *   (words: string[]) => words.length,
 *   (text: string) => Promise.resolve(text.split(" ")),
 * );
 * assertEquals(await countWords("one two three"), 3);
 * ```
 */
export function compose<This, Args extends unknown[], A>(
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<A>>;
/** Joins two functions, right to left. */
export function compose<This, Args extends unknown[], A, B>(
  b: PipeStep<This, A, B>,
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<B>>;
/** Joins three functions, right to left. */
export function compose<This, Args extends unknown[], A, B, C>(
  c: PipeStep<This, B, C>,
  b: PipeStep<This, A, B>,
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<C>>;
/** Joins four functions, right to left. */
export function compose<This, Args extends unknown[], A, B, C, D>(
  d: PipeStep<This, C, D>,
  c: PipeStep<This, B, C>,
  b: PipeStep<This, A, B>,
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<D>>;
/** Joins five functions, right to left. */
export function compose<This, Args extends unknown[], A, B, C, D, E>(
  e: PipeStep<This, D, E>,
  d: PipeStep<This, C, D>,
  c: PipeStep<This, B, C>,
  b: PipeStep<This, A, B>,
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<E>>;
/** Joins six functions, right to left. */
export function compose<This, Args extends unknown[], A, B, C, D, E, F>(
  f: PipeStep<This, E, F>,
  e: PipeStep<This, D, E>,
  d: PipeStep<This, C, D>,
  c: PipeStep<This, B, C>,
  b: PipeStep<This, A, B>,
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<F>>;
/** Joins seven functions, right to left. */
export function compose<This, Args extends unknown[], A, B, C, D, E, F, G>(
  g: PipeStep<This, F, G>,
  f: PipeStep<This, E, F>,
  e: PipeStep<This, D, E>,
  d: PipeStep<This, C, D>,
  c: PipeStep<This, B, C>,
  b: PipeStep<This, A, B>,
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<G>>;
/** Joins eight functions, right to left. */
export function compose<This, Args extends unknown[], A, B, C, D, E, F, G, H>(
  h: PipeStep<This, G, H>,
  g: PipeStep<This, F, G>,
  f: PipeStep<This, E, F>,
  e: PipeStep<This, D, E>,
  d: PipeStep<This, C, D>,
  c: PipeStep<This, B, C>,
  b: PipeStep<This, A, B>,
  a: (this: This, ...args: Args) => A,
): (this: This, ...args: Args) => Promise<Awaited<H>>;
/** Joins any number of functions that keep one type. None gives the value back. */
export function compose<T>(
  ...fns: ((value: T) => T | PromiseLike<T>)[]
): (value: T) => Promise<T>;
export function compose(...fns: unknown[]): unknown {
  return chain(checked(fns).reverse());
}
