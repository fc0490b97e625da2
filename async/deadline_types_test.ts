import { assertType, type IsExact } from "@std/testing/types";
import { deadline, withDeadline } from "./deadline.ts";
import type { Context } from "./types.ts";

function _deadline(like: PromiseLike<string>) {
  const followed = deadline(like, 1, { reason: () => new Error() });
  assertType<IsExact<typeof followed, Promise<string>>>(true);
  const ran = deadline((context) => Promise.resolve(context), 1);
  assertType<IsExact<typeof ran, Promise<Context>>>(true);
  const sync = deadline(() => [1], 1, { reason: "Too slow" });
  assertType<IsExact<typeof sync, Promise<number[]>>>(true);

  // @ts-expect-error: a plain value is no work
  deadline(1, 1);
  // @ts-expect-error: a reason is a message, an error or a function
  deadline(like, 1, { reason: 1 });
}

function _withDeadline(
  method: (this: Date, a: string, b?: number) => Promise<boolean>,
) {
  const wrapped = withDeadline(method, 1);
  assertType<IsExact<typeof wrapped, typeof method>>(true);
  const sync = withDeadline((...all: number[]) => all, 1)(1, 2);
  assertType<IsExact<typeof sync, Promise<number[]>>>(true);

  // @ts-expect-error: `this` must be a Date
  wrapped("a");
}
