import { assertType, type IsExact } from "@std/testing/types";
import { batch, type BatchedFunction } from "./batch.ts";

Deno.test("batch() gives the value of an array without its errors", () => {
  const plain = batch((ids: number[]) => Promise.resolve(ids.map(String)));
  assertType<IsExact<typeof plain, BatchedFunction<number, string>>>(true);
  const mixed = batch((ids: readonly number[]) =>
    ids.map((id) => id ? Promise.resolve(`${id}`) : new RangeError("No id"))
  );
  assertType<IsExact<typeof mixed, BatchedFunction<number, string>>>(true);
  type Note = { name: string; message: string };
  const notes = batch((_ids: number[]): Note[] => []);
  assertType<IsExact<typeof notes, BatchedFunction<number, Note>>>(true);
  const named = batch<number, string>((ids) => ids.map(String));
  assertType<IsExact<typeof named, BatchedFunction<number, string>>>(true);
  // @ts-expect-error A string is no key.
  void (() => plain("1"));
});

Deno.test("batch() adds undefined to the value of a Map or record", () => {
  type Loader = BatchedFunction<string, number | undefined>;
  const map = batch((ids: string[]) => new Map(ids.map((id) => [id, 1])));
  assertType<IsExact<typeof map, Loader>>(true);
  const record = batch((ids: string[]) =>
    Promise.resolve(Object.fromEntries(ids.map((id) => [id, 1])))
  );
  assertType<IsExact<typeof record, Loader>>(true);
  // @ts-expect-error A number holds no results.
  batch((ids: string[]) => ids.length);
});
