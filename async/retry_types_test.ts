import { assertType, type IsExact } from "@std/testing/types";
import { retry, type RetryEvent, withRetry } from "./retry.ts";
import type { AttemptContext, Context } from "./types.ts";

function _retry(context: Context) {
  const result = retry((context) => Promise.resolve(context), {
    ...context,
    isRetriable(error, attempt) {
      assertType<IsExact<typeof error, unknown>>(true);
      assertType<IsExact<typeof attempt, number>>(true);
      return Promise.resolve(true);
    },
    onRetry: (event) => assertType<IsExact<typeof event, RetryEvent>>(true),
    delayFor: ({ delay }) => delay > 1 ? delay : undefined,
  });
  assertType<IsExact<typeof result, Promise<AttemptContext>>>(true);
  const sync = retry(({ attempt }) => attempt, context);
  assertType<IsExact<typeof sync, Promise<number>>>(true);

  // @ts-expect-error: a promise cannot be tried again
  retry(result);
  // @ts-expect-error: a number is no options object
  retry(() => 1, 3);
  // @ts-expect-error: `delayFor` is not awaited
  retry(() => 1, { delayFor: () => Promise.resolve(1) });
}

function _withRetry(load: (this: URL, id: number, raw?: boolean) => string) {
  const wrapped = withRetry(load);
  type Expected = (this: URL, id: number, raw?: boolean) => Promise<string>;
  assertType<IsExact<typeof wrapped, Expected>>(true);

  // @ts-expect-error: `this` must be a URL
  wrapped.call(new Date(), 1);
}
