import { assertType, type IsExact } from "@std/testing/types";
import { poll } from "./poll.ts";
import type { Context } from "./types.ts";

type Order = { done: false } | { done: true; url: string };

function _types(load: (context: Context) => Promise<Order>, context: Context) {
  const order = poll(load, (order) => {
    assertType<IsExact<typeof order, Order>>(true);
    return Promise.resolve(order.done);
  }, { ...context, interval: 1 });
  assertType<IsExact<typeof order, Promise<Order>>>(true);
  const done = poll(load, (order) => order.done === true);
  assertType<IsExact<typeof done, Promise<{ done: true; url: string }>>>(true);
  const signal = poll(({ signal }) => signal, ({ aborted }) => aborted);
  assertType<IsExact<typeof signal, Promise<AbortSignal>>>(true);
  // As in @std/async, the one type parameter is what the task returns.
  const named = poll<Promise<number>>(() => Promise.resolve(1), (n) => n > 0);
  assertType<IsExact<typeof named, Promise<number>>>(true);

  // @ts-expect-error: a promise cannot be polled
  poll(order, () => true);
  // @ts-expect-error: `isDone` must give a verdict
  poll(load, () => {});
}
