import { checkFunction, invalid } from "../_internal/check.ts";
import { isThenable, silenceAll } from "../_internal/promise.ts";
import { isSource } from "../_internal/reader.ts";
import { keysOf, setKey } from "../_internal/record.ts";
import type { Context } from "../async/types.ts";
import { picks, SKIP } from "./_collectors.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions } from "./collection.ts";

/** A record or a `Map`, taken apart. */
export interface Keyed {
  keys: unknown[];
  values: unknown[];
  /** Makes another of the same kind. */
  rebuild(entries: [key: unknown, value: unknown][]): unknown;
}

/** Accepts a record or a `Map`, and silences the promises in it. */
export function takeApart(
  name: string,
  input: unknown,
  expected: string,
): Keyed {
  if (input instanceof Map) {
    silenceAll(input);
    return {
      keys: [...input.keys()],
      values: [...input.values()],
      rebuild: (entries) => new Map(entries),
    };
  }
  if (
    typeof input !== "object" || !input || isSource(input) || isThenable(input)
  ) {
    throw invalid(name, expected, input);
  }
  const keys = keysOf(input);
  const values = keys.map((key) =>
    (input as Record<PropertyKey, unknown>)[key]
  );
  silenceAll(values);
  return {
    keys,
    values,
    rebuild(entries): unknown {
      const record = Object.getPrototypeOf(input) ? {} : Object.create(null);
      for (const [key, value] of entries) {
        setKey(record, key as PropertyKey, value);
      }
      return record;
    },
  };
}

/** Calls `fn` for each value, and rebuilds the input from what `pick` keeps. */
export async function traverseKeyed(
  input: unknown,
  fn: (value: never, key: never, context: Context) => unknown,
  options: CollectionOptions | undefined,
  pick: (result: unknown, value: unknown) => unknown,
): Promise<unknown> {
  const { keys, values, rebuild } = takeApart(
    "input",
    input,
    "a record or a Map",
  );
  checkFunction("fn", fn);
  const entries = await traverse(
    values,
    (value, index, context) =>
      fn(value as never, keys[index] as never, context),
    options,
    () =>
      picks<unknown, unknown, [unknown, unknown]>((result, value, index) => {
        const kept = pick(result, value);
        return kept === SKIP ? SKIP : [keys[index], kept];
      }),
  );
  return rebuild(entries);
}
