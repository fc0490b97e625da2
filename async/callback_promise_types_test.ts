import { assertType, type IsExact } from "@std/testing/types";
import { callbackPromise } from "./callback_promise.ts";

function _types(
  read: (
    done: (error: Error | null, text: string, size: number) => void,
  ) => void,
) {
  const { promise } = callbackPromise();
  assertType<IsExact<typeof promise, Promise<unknown>>>(true);
  const first = callbackPromise<string>();
  assertType<IsExact<typeof first.promise, Promise<string>>>(true);
  read(first.callback);
  const both = callbackPromise((text: string, size: number) =>
    Promise.resolve(text.length === size)
  );
  assertType<IsExact<typeof both.promise, Promise<boolean>>>(true);
  read(both.callback);
  both.callback(new Error());
  read(callbackPromise((text: string) => text.length).callback);

  // @ts-expect-error: the value is a string
  first.callback(null, 1);
  // @ts-expect-error: the values are those of `reduce`
  both.callback(null, 1, "a");
}
