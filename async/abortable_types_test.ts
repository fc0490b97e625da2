import { assertType, type IsExact } from "@std/testing/types";
import { abortable } from "./abortable.ts";

function _promises(like: PromiseLike<number>, signal: AbortSignal) {
  const plain = abortable(like, signal);
  assertType<IsExact<typeof plain, Promise<number>>>(true);
  const withFallback = abortable(like, signal, { fallback: null });
  assertType<IsExact<typeof withFallback, Promise<number | null>>>(true);
  const later = abortable(like, signal, { fallback: Promise.resolve("a") });
  assertType<IsExact<typeof later, Promise<number | string>>>(true);

  // @ts-expect-error: the signal is not in an options object
  abortable(like, { signal });
  // @ts-expect-error: a task is not accepted
  abortable(() => like, signal);
}

function _sources(
  iterable: AsyncIterable<string>,
  stream: ReadableStream<Date>,
  signal: AbortSignal,
) {
  const strings = abortable(iterable, signal);
  assertType<IsExact<typeof strings, AsyncGenerator<string> & AsyncDisposable>>(
    true,
  );
  const dates = abortable(stream, signal);
  assertType<IsExact<typeof dates, AsyncGenerator<Date> & AsyncDisposable>>(
    true,
  );

  // @ts-expect-error: only a promise has a fallback
  abortable(iterable, signal, { fallback: "a" });
  // @ts-expect-error: an array never waits
  abortable([1], signal);
}
