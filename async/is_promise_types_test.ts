import { assertType, type IsExact } from "@std/testing/types";
import { isPromise, isPromiseLike } from "./is_promise.ts";

function _types(
  maybe: number | Promise<string>,
  like: number | PromiseLike<string>,
  value: unknown,
) {
  if (isPromise(maybe)) {
    assertType<IsExact<typeof maybe, Promise<string>>>(true);
  } else assertType<IsExact<typeof maybe, number>>(true);
  if (isPromiseLike(like)) {
    assertType<IsExact<typeof like, PromiseLike<string>>>(true);
  } else assertType<IsExact<typeof like, number>>(true);
  if (isPromise(value)) {
    assertType<IsExact<typeof value, Promise<unknown>>>(true);
  }
  if (isPromiseLike(value)) {
    assertType<IsExact<typeof value, PromiseLike<unknown>>>(true);
  }
}
