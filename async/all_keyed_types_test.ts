import { assertType, type IsExact } from "@std/testing/types";
import {
  allKeyed,
  allSettledKeyed,
  type PromiseRecord,
  type SettledRecord,
} from "./all_keyed.ts";
import type { Context } from "./types.ts";

const key = Symbol();
type Plain = { id: number; name: string; [key]: Date };

async function _types(
  like: PromiseLike<string>,
  byName: Record<string, Promise<number>>,
  typed: PromiseRecord<Plain>,
  context: Context,
) {
  const record = { id: 1, name: like, [key]: Promise.resolve(new Date()) };
  const all = await allKeyed(record, context);
  assertType<IsExact<typeof all, Plain>>(true);
  const open = await allKeyed(byName);
  assertType<IsExact<typeof open, Record<string, number>>>(true);
  const settled = await allSettledKeyed(typed, context);
  assertType<IsExact<typeof settled, SettledRecord<Plain>>>(true);
  assertType<IsExact<typeof settled.name, PromiseSettledResult<string>>>(true);

  // @ts-expect-error: there is no such key
  all.other;
  // @ts-expect-error: a number is no options object
  allKeyed(record, 2);
}
