import { assertType, type IsExact } from "@std/testing/types";
import { atLeast } from "./at_least.ts";
import type { Context } from "./types.ts";

function _types(like: PromiseLike<string>, context: Context) {
  const followed = atLeast(like, 1, context);
  assertType<IsExact<typeof followed, Promise<string>>>(true);
  const ran = atLeast((context) => Promise.resolve(context), 1);
  assertType<IsExact<typeof ran, Promise<Context>>>(true);

  // @ts-expect-error: the work comes first
  atLeast(1, like);
}
