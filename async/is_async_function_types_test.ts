import { assertType, type IsExact } from "@std/testing/types";
import { isAsyncFunction } from "./is_async_function.ts";

type Load = (id: number) => Promise<string>;

function _types(either: Load | ((id: number) => string), value: unknown) {
  if (isAsyncFunction(either)) assertType<IsExact<typeof either, Load>>(true);
  if (isAsyncFunction(value)) {
    const result = value();
    assertType<IsExact<typeof result, Promise<unknown>>>(true);
  }
}
