import { assertType, type IsExact } from "@std/testing/types";
import { repeatWhile } from "./repeat_while.ts";
import type { Context } from "./types.ts";

function _types(context: Context) {
  type Args = [number, Context];
  const result = repeatWhile(
    (i, context) => assertType<IsExact<[typeof i, typeof context], Args>>(true),
    (i, context) => assertType<IsExact<[typeof i, typeof context], Args>>(true),
  );
  assertType<IsExact<typeof result, Promise<void>>>(true);
  repeatWhile((i) => i < 1, undefined, context);
  repeatWhile((i) => i < 1, { maxIterations: 1 });

  // @ts-expect-error: a promise cannot be repeated
  repeatWhile(() => true, result);
  // @ts-expect-error: a number is no options object
  repeatWhile(() => true, () => {}, 3);
}
