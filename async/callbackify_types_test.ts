import { assertType, type IsExact } from "@std/testing/types";
import { callbackify } from "./callbackify.ts";

function _types(load: (this: Date, id: number) => Promise<string>) {
  const wrapped = callbackify(load);
  assertType<IsExact<ThisParameterType<typeof wrapped>, Date>>(true);
  callbackify((id: number) => Promise.resolve([id]))(1, (error, value) => {
    assertType<IsExact<typeof error, Error | null>>(true);
    assertType<IsExact<typeof value, number[]>>(true);
  });

  // @ts-expect-error: the callback is required
  wrapped.call(new Date(), 1);
  // @ts-expect-error: the parameters are kept
  wrapped.call(new Date(), "1", () => {});
}
