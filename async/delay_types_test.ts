import { assertType, type IsExact } from "@std/testing/types";
import { delay } from "./delay.ts";
import type { Context } from "./types.ts";

function _types(context: Context) {
  const plain = delay(1, context);
  assertType<IsExact<typeof plain, Promise<void>>>(true);
  const valued = delay(1, { ...context, value: [1], precise: true });
  assertType<IsExact<typeof valued, Promise<number[]>>>(true);
  const promised = delay(1, { value: Promise.resolve("a") });
  assertType<IsExact<typeof promised, Promise<string>>>(true);

  // @ts-expect-error: milliseconds are a number
  delay("1");
  // @ts-expect-error: a value goes in the options
  delay(1, "value");
  // @ts-expect-error: a result type needs a value
  delay<string>(1);
}
