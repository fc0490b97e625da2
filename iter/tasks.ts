import type { Source, Task } from "../async/types.ts";

/** A task, a promise or a plain value. A function must be a task, for it is called. */
export type TaskOrValue =
  | Task<unknown>
  | (object & { [Symbol.hasInstance]?: never })
  | string
  | number
  | bigint
  | boolean
  | symbol
  | void
  | null
  | undefined;

/**
 * A tuple, record, `Map` or other source of tasks, promises and plain values.
 * `T` is the argument's own type, which lets an interface count as a record.
 */
export type Tasks<T = never> =
  | []
  | readonly TaskOrValue[]
  | ReadonlyMap<unknown, TaskOrValue>
  | (object & Source<TaskOrValue>)
  | Record<PropertyKey, TaskOrValue>
  | (object & { [K in keyof T]: TaskOrValue });

/** What a task, a promise or a plain value comes to. */
export type ResultOf<W> = W extends (...args: never[]) => infer R ? Awaited<R>
  : Awaited<W>;

/** The results of {@linkcode Tasks}, in the same shape. */
export type ResultsOf<T> = T extends readonly unknown[]
  ? { -readonly [K in keyof T]: ResultOf<T[K]> }
  : T extends ReadonlyMap<infer K, infer W> ? Map<K, ResultOf<W>>
  : T extends Source<infer W> ? ResultOf<W>[]
  : { -readonly [K in keyof T]: ResultOf<T[K]> };

/** The outcomes of {@linkcode Tasks}, in the same shape. */
export type SettledResultsOf<T> = T extends readonly unknown[]
  ? { -readonly [K in keyof T]: PromiseSettledResult<ResultOf<T[K]>> }
  : T extends ReadonlyMap<infer K, infer W>
    ? Map<K, PromiseSettledResult<ResultOf<W>>>
  : T extends Source<infer W> ? PromiseSettledResult<ResultOf<W>>[]
  : { -readonly [K in keyof T]: PromiseSettledResult<ResultOf<T[K]>> };

/** The result of any one item of a source of tasks, promises and plain values. */
export type FirstResultOf<T> = T extends Source<infer W> ? ResultOf<W> : never;
