import { assertType, type IsExact } from "@std/testing/types";
import { measure } from "./measure.ts";

async function _types(like: PromiseLike<string>) {
  const timed = await measure(like);
  assertType<IsExact<typeof timed, { value: string; duration: number }>>(true);
  const { value } = await measure(({ signal }) => Promise.resolve(signal));
  assertType<IsExact<typeof value, AbortSignal>>(true);

  // @ts-expect-error: a plain value is no work
  measure("a");
}
