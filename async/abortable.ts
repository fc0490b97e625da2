import { checkOptions, invalid } from "../_internal/check.ts";
import { Job } from "../_internal/job.ts";
import { isThenable, silence } from "../_internal/promise.ts";
import { isAsyncSource, silenceSource } from "../_internal/reader.ts";
import { passThrough } from "../_internal/transform.ts";
import { scopeOfSignal } from "../_internal/scope.ts";

/** Options for {@linkcode abortable}. */
export interface AbortableOptions<F> {
  /** What an abort resolves with. `undefined` means that it rejects. */
  fallback?: F;
}

/**
 * Settles as `promise` does, unless `signal` aborts first. The work behind the
 * promise runs on; a permit that it brings too late is released.
 *
 * A cancelled call rejects with the signal's reason, or resolves with
 * `options.fallback` if there is one.
 *
 * @example
 * ```ts
 * import { abortable } from "@weft/async/abortable";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const never = new Promise<string>(() => {});
 * const signal = AbortSignal.abort();
 * await assertRejects(() => abortable(never, signal));
 * assertEquals(await abortable(never, signal, { fallback: "none" }), "none");
 * ```
 */
export function abortable<T, F = never>(
  promise: PromiseLike<T>,
  signal: AbortSignal,
  options?: AbortableOptions<F>,
): Promise<T | Awaited<F>>;
/**
 * Yields what `source` yields, until `signal` aborts.
 *
 * A cancelled iteration rejects at once with the signal's reason, even during
 * a read, and closes the source without waiting for it. A value of a `Channel`
 * reaches the loop, or stays the channel's next value.
 *
 * @example
 * ```ts
 * import { abortable } from "@weft/async/abortable";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * async function* count() {
 *   for (let i = 0;; i++) yield i;
 * }
 * const controller = new AbortController();
 * const numbers = abortable(count(), controller.signal);
 * assertEquals((await numbers.next()).value, 0);
 * controller.abort();
 * await assertRejects(() => numbers.next());
 * ```
 */
export function abortable<T>(
  source: AsyncIterable<T> | ReadableStream<T>,
  signal: AbortSignal,
): AsyncGenerator<T> & AsyncDisposable;
export function abortable(
  source: unknown,
  signal: AbortSignal,
  options: AbortableOptions<unknown> = {},
): Promise<unknown> | AsyncGenerator<unknown> {
  if (isThenable(source)) return abortablePromise(source, signal, options);
  if (!isAsyncSource(source)) {
    throw invalid("source", "a promise or an async iterable", source);
  }
  silenceSource(source);
  const parent = scopeOfSignal(signal);
  return passThrough(source as AsyncIterable<unknown>, parent, 0);
}

function abortablePromise(
  promise: PromiseLike<unknown>,
  signal: AbortSignal,
  options: AbortableOptions<unknown>,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    silence(promise);
    checkOptions(options);
    const { fallback } = options;
    silence(fallback);
    const job: Job<unknown> = new Job(
      scopeOfSignal(signal),
      resolve,
      (error) => {
        if (job.scope.aborted && fallback !== undefined) resolve(fallback);
        else reject(error);
      },
    );
    job.detached = true;
    // `start` would call a thenable that is also a function, instead of awaiting it.
    job.start(typeof promise === "function" ? () => promise : promise);
  });
}
