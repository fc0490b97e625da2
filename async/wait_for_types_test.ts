import { assertType, type IsExact } from "@std/testing/types";
import type { Context } from "./types.ts";
import { waitFor } from "./wait_for.ts";

function _types() {
  const result = waitFor((context) => {
    assertType<IsExact<typeof context, Context>>(true);
    return Promise.resolve(true);
  }, 1);
  assertType<IsExact<typeof result, Promise<void>>>(true);

  // @ts-expect-error: the time limit is required
  waitFor(() => true, { step: 1 });
  // @ts-expect-error: a value never changes
  waitFor(true, 1);
}
