import { assertType, type IsExact } from "@std/testing/types";
import { memoize, type MemoizedFunction } from "./memoize.ts";
import { singleFlight, type SingleFlightFunction } from "./single_flight.ts";
import type { Context } from "./types.ts";

Deno.test("memoize() keeps parameters and this, and types its options by them", () => {
  const f = memoize(function (this: Date, id: number, _fresh: boolean) {
    return Promise.resolve({ id });
  }, {
    key: (id) => id.toFixed(),
    group: (_id, fresh) => assertType<IsExact<typeof fresh, boolean>>(true),
    ttl: (value) => {
      assertType<IsExact<typeof value, { id: number }>>(true);
      return 1;
    },
  });
  assertType<
    IsExact<typeof f, MemoizedFunction<[number, boolean], { id: number }, Date>>
  >(true);
  // @ts-expect-error It takes the arguments of a call.
  void (() => f.delete("1"));
});

Deno.test("memoize() and singleFlight() hide the context from callers", () => {
  const f = memoize((context, id: number) => {
    assertType<IsExact<typeof context, Context>>(true);
    return `${id}`;
  }, { context: true, key: (id) => id.toFixed(), ttl: (text) => text.length });
  assertType<IsExact<typeof f, MemoizedFunction<[number], string>>>(true);
  const g = singleFlight((_context, id: number) => id, { context: true });
  assertType<IsExact<typeof g, SingleFlightFunction<[number], number>>>(true);
  const leaving = g.with({});
  assertType<IsExact<Parameters<typeof leaving>, [number]>>(true);
  assertType<IsExact<ReturnType<typeof leaving>, Promise<number>>>(true);
  // @ts-expect-error The first parameter would be the context.
  singleFlight((id: number) => id, { context: true });
});

Deno.test("memoize() types has() and set() by the function", () => {
  const f = memoize((id: number, _fresh?: boolean) => Promise.resolve(`${id}`));
  assertType<IsExact<Parameters<typeof f.has>, [number, boolean?]>>(true);
  f.set([1], "1");
  // @ts-expect-error The result is a string.
  f.set([1], 1);
  // @ts-expect-error The first argument is a number.
  f.set(["1"], "1");
});
