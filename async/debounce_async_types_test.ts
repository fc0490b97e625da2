import { assertType, type IsExact } from "@std/testing/types";
import {
  debounceAsync,
  type DebouncedAsyncFunction,
} from "./debounce_async.ts";
import {
  throttleAsync,
  type ThrottledAsyncFunction,
} from "./throttle_async.ts";
import type { Context } from "./types.ts";

Deno.test("debounceAsync() keeps parameters, this and the result", () => {
  const save = debounceAsync(
    function (this: Date, ids: number[]) {
      return Promise.resolve(`${ids}`);
    },
    1,
    { combine: ([a], [b]) => [[...a, ...b]] },
  );
  assertType<
    IsExact<typeof save, DebouncedAsyncFunction<[number[]], string, Date>>
  >(true);
  // @ts-expect-error It needs its `this`.
  void (() => save([1]));
  // @ts-expect-error `combine` gives a list of arguments.
  debounceAsync((n: number) => n, 1, { combine: ([a], [b]) => a + b });
});

Deno.test("debounceAsync() and throttleAsync() hide the context from callers", () => {
  const debounced = debounceAsync(
    (context, id: number) => {
      assertType<IsExact<typeof context, Context>>(true);
      return id;
    },
    1,
    { context: true },
  );
  assertType<
    IsExact<typeof debounced, DebouncedAsyncFunction<[number], number>>
  >(true);
  const throttled = throttleAsync((_context, id: number) => [id], 1, {
    context: true,
    combine: ([a], [b]) => [a + b],
  });
  assertType<
    IsExact<typeof throttled, ThrottledAsyncFunction<[number], number[]>>
  >(true);
  // @ts-expect-error The first parameter would be the context.
  throttleAsync((id: number) => id, 1, { context: true });
});
