import { assertType, type IsExact } from "@std/testing/types";
import { hedge } from "./hedge.ts";
import type { AttemptContext } from "./types.ts";

function _types() {
  const result = hedge((context) => Promise.resolve(context), { after: 1 });
  assertType<IsExact<typeof result, Promise<AttemptContext>>>(true);

  // @ts-expect-error: `after` is required
  hedge(() => 1, { maxAttempts: 3 });
  // @ts-expect-error: a promise cannot be tried again
  hedge(result, { after: 1 });
}
