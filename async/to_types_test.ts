import { assertType, type IsExact } from "@std/testing/types";
import { to } from "./to.ts";
import type { Context } from "./types.ts";

async function _types(like: PromiseLike<number>, context: Context) {
  const [error, value] = await to(like, context);
  assertType<IsExact<typeof value, number | undefined>>(true);
  if (error) {
    assertType<IsExact<typeof error, Error>>(true);
    assertType<IsExact<typeof value, undefined>>(true);
  } else {
    assertType<IsExact<typeof value, number>>(true);
  }
  const [, given] = await to((context) => Promise.resolve(context));
  assertType<IsExact<typeof given, Context | undefined>>(true);

  // @ts-expect-error: a plain value is no work
  to(1);
}
