import { invalid } from "../_internal/check.ts";
import { runJob } from "../_internal/job.ts";
import { isThenable, silenceAll } from "../_internal/promise.ts";
import { type AnyRecord, keysOf, toRecord } from "../_internal/record.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import type { AbortOptions } from "./types.ts";

/** A record like `T`, in which any value may be a promise. */
export type PromiseRecord<T extends Record<PropertyKey, unknown>> = {
  [K in keyof T]: PromiseLike<T[K]> | T[K];
};

/** A record like `T`, with an outcome in place of each value. */
export type SettledRecord<T extends Record<PropertyKey, unknown>> = {
  [K in keyof T]: PromiseSettledResult<T[K]>;
};

async function keyed<T>(
  record: AnyRecord,
  options: AbortOptions | undefined,
  combine: (values: unknown[]) => Promise<unknown[]>,
): Promise<T> {
  const values: unknown[] = [];
  let keys, parent;
  try {
    // A promise, `Map` or `Set` has no keys, and would quietly give `{}`.
    if (
      typeof record !== "object" || record === null || isThenable(record) ||
      record instanceof Map || record instanceof Set
    ) {
      throw invalid("record", "a record", record);
    }
    for (const key of keys = keysOf(record)) values.push(record[key]);
    throwIfAborted(parent = scopeOf(options));
  } catch (error) {
    silenceAll(values);
    throw error;
  }
  const all = combine(values);
  const results = await (parent ? runJob(all, parent) : all);
  return toRecord(keys, results, Object.create(null)) as T;
}

/**
 * `Promise.all` for a record: awaits the value of each own enumerable key,
 * symbols included, and rejects with the first failure. As in `@std/async`, the
 * result has no prototype, and a function is a value; to run tasks, use
 * `parallel`.
 *
 * A cancelled call rejects at once with the signal's reason. The work behind
 * the promises runs on.
 *
 * @example
 * ```ts
 * import { allKeyed } from "@weft/async/all-keyed";
 * import { assertEquals } from "@std/assert";
 *
 * const { id, name } = await allKeyed({ id: 7, name: Promise.resolve("Ada") });
 * assertEquals([id, name], [7, "Ada"]);
 * ```
 */
export function allKeyed<T extends Record<PropertyKey, unknown>>(
  record: PromiseRecord<T>,
  options?: AbortOptions,
): Promise<T> {
  return keyed(record, options, (values) => Promise.all(values));
}

/**
 * `Promise.allSettled` for a record: like {@linkcode allKeyed}, but it waits for
 * every value and gives each outcome.
 *
 * A cancelled call rejects at once with the signal's reason. The work behind
 * the promises runs on.
 *
 * @example
 * ```ts
 * import { allSettledKeyed } from "@weft/async/all-keyed";
 * import { assertEquals } from "@std/assert";
 *
 * const { cache, origin } = await allSettledKeyed({
 *   cache: Promise.reject("miss"),
 *   origin: Promise.resolve(200),
 * });
 * assertEquals(cache, { status: "rejected", reason: "miss" });
 * assertEquals(origin, { status: "fulfilled", value: 200 });
 * ```
 */
export function allSettledKeyed<T extends Record<PropertyKey, unknown>>(
  record: PromiseRecord<T>,
  options?: AbortOptions,
): Promise<SettledRecord<T>> {
  return keyed(record, options, (values) => Promise.allSettled(values));
}
