import { assertType, type IsExact } from "@std/testing/types";
import { deferred } from "./deferred.ts";

async function _types() {
  const answer = deferred<number>();
  const { promise, resolve, state } = answer;
  assertType<IsExact<typeof promise, Promise<number>>>(true);
  assertType<IsExact<typeof state, "pending" | "fulfilled" | "rejected">>(true);
  const value = await answer;
  assertType<IsExact<typeof value, number>>(true);
  resolve(promise);
  deferred().resolve();

  // @ts-expect-error: a number is needed
  resolve();
  // @ts-expect-error: the state is read-only
  answer.state = "fulfilled";
}
