import { assertType, type IsExact } from "@std/testing/types";
import { asyncify } from "./asyncify.ts";

function _types(
  repeat: (text: string, count?: number) => string,
  method: (this: Date) => PromiseLike<number>,
) {
  const wrapped = asyncify(repeat);
  const result = wrapped(Promise.resolve("a"), 2);
  assertType<IsExact<typeof result, Promise<string>>>(true);
  wrapped("a");
  const bound = asyncify(method);
  assertType<IsExact<typeof bound, (this: Date) => Promise<number>>>(true);

  // @ts-expect-error: a promise of the wrong type
  wrapped(Promise.resolve(1));
}
