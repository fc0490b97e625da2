import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
  invalid,
  isError,
  tagOf,
} from "../_internal/check.ts";
import { isThenable, noop, silenceAll } from "../_internal/promise.ts";
import {
  type Callee,
  cancellable,
  SharedCall,
} from "../_internal/shared_call.ts";
import { SharedTimer } from "../_internal/shared_timer.ts";
import type { Waiter } from "../_internal/wait_list.ts";
import type { AbortOptions, Context } from "./types.ts";

/** What {@linkcode batch} returns. */
export interface BatchedFunction<K, V, This = unknown> {
  /** Adds a key to the current batch, and gives its result. */
  (this: This, key: K): Promise<V>;
  /** The same function, for a caller who leaves when the signal aborts. */
  with(options?: AbortOptions): (this: This, key: K) => Promise<V>;
}

/**
 * What a caller of {@linkcode batch} can get from a result of type `V`: not its
 * errors. Data that merely has a `name` and a `message` is no error.
 */
export type BatchValue<V> = V extends PromiseLike<infer U> ? BatchValue<U>
  : V extends Error ? ("stack" extends keyof V ? never : V)
  : V;

/** Options for {@linkcode batch}. */
export interface BatchOptions {
  /**
   * The most keys in a batch. A full one starts at once.
   *
   * @default {Infinity}
   */
  maxSize?: number;
  /**
   * Gathers keys for this many milliseconds from the first. By default, it
   * gathers them until the next turn of the event loop.
   */
  maxWait?: number;
}

/** Each caller's data is its key. */
type Batch = SharedCall<unknown, unknown>;
type Caller = Waiter<unknown, unknown>;

/**
 * Whether `fn` has moved a key to the place of another. To take keys out, or to
 * write over them, changes no order.
 */
function isReordered(keys: unknown[], callers: Caller[]): boolean {
  const moved = keys.filter((key, i) => !Object.is(key, callers[i]?.data));
  if (moved.length === 0 || keys.length !== callers.length) return false;
  const given = new Set(callers.map(({ data }) => data));
  return moved.every((key) => given.has(key));
}

/** Gives the results in the order of the callers. */
function align(
  results: unknown,
  keys: unknown[],
  callers: Caller[],
): unknown[] {
  if (Array.isArray(results) && results.length === callers.length) {
    // If `fn` has reordered `keys`, nothing tells whether its results follow the old
    // order or the new. A guess could give one caller the row of another.
    if (!isReordered(keys, callers)) return results;
    throw invalid(
      "fn",
      "it not to reorder its keys (copy them, or return a Map or a record)",
      results,
    );
  }
  // A promise that no caller asked for may reject too.
  silenceAll(results);
  const tag = tagOf(results);
  if (tag === "[object Map]") {
    return callers.map(({ data }) =>
      (results as Map<unknown, unknown>).get(data)
    );
  }
  if (tag === "[object Object]") {
    const record = results as Record<string, unknown>;
    silenceAll(Object.values(record));
    return callers.map(({ data }) =>
      ({}).hasOwnProperty.call(record, data as string)
        ? record[data as string]
        : undefined
    );
  }
  throw Array.isArray(results)
    ? invalid("fn", `${callers.length} results, one a key`, results.length)
    : invalid("fn", "it to return an array, a Map or a record", results);
}

/** Gives a caller its result. If that takes a wait, gives a promise of it. */
function serve(
  call: Batch,
  caller: Caller,
  result: unknown,
): Promise<void> | undefined {
  if (isThenable(result)) {
    // The caller stays in the list meanwhile, so that it can still leave.
    return Promise.resolve(result).then((value) => serve(call, caller, value))
      .catch((error) => caller.reject(error));
  }
  if (typeof result === "object" && isError(result)) {
    caller.reject(result);
  } else {
    // The result may be a `Response`, which an abort of the context would break.
    if (caller.list) call.abortsWhenUnwanted = false;
    caller.resolve(result);
  }
}

/**
 * Calls `fn`, and serves the callers. It ends only when the promises among the
 * results have settled, for the context can abort only until then.
 */
function run(
  call: Batch,
  fn: (keys: unknown[]) => unknown,
): Promise<unknown> | undefined {
  const callers = call.callers.toArray();
  const keys = callers.map(({ data }) => data);
  const serveAll = (results: unknown): Promise<unknown> | undefined => {
    const aligned = align(results, keys, callers);
    const waits = [];
    for (let i = 0; i < callers.length; i++) {
      const wait = serve(call, callers[i]!, aligned[i]);
      if (wait) waits.push(wait);
    }
    return waits.length > 0 ? Promise.all(waits) : undefined;
  };
  const results = fn(keys);
  return isThenable(results)
    ? Promise.resolve(results).then(serveAll)
    : serveAll(results);
}

/**
 * Makes a function of one key whose calls are gathered into one call of
 * `fn(keys, context)`, duplicates included. `fn` gives an array in the order of
 * the keys, or a `Map` or record by key. With an array, it must not sort or
 * otherwise reorder `keys`: that is a `TypeError`. A result may be a promise. An
 * `Error` among the results rejects that caller alone; a failure of `fn` rejects
 * them all. `fn` gets the `this` of the batch's first call, and runs in the async
 * context of one caller.
 *
 * A call through `with({ signal })` rejects with the signal's reason, and its
 * key is left out if the batch has not started. When the last caller has left,
 * the batch is dropped or its context aborts, unless one has been given a value.
 *
 * @example
 * ```ts
 * import { batch } from "@weft/async/batch";
 * import { assertEquals } from "@std/assert";
 *
 * const queries: number[][] = [];
 * const load = batch((ids: number[]) => {
 *   queries.push(ids);
 *   return ids.map((id) => `User ${id}`);
 * });
 * assertEquals(await Promise.all([load(1), load(2)]), ["User 1", "User 2"]);
 * assertEquals(queries, [[1, 2]]);
 * ```
 */
export function batch<K, V, This = unknown>(
  fn: (
    this: This,
    keys: K[],
    context: Context,
  ) => readonly (V | Error)[] | PromiseLike<readonly (V | Error)[]>,
  options?: BatchOptions,
): BatchedFunction<K, BatchValue<V>, This>;
/** With results in a `Map`, a key that is missing gives `undefined`. */
export function batch<K, V, This = unknown>(
  fn: (
    this: This,
    keys: K[],
    context: Context,
  ) => ReadonlyMap<K, V | Error> | PromiseLike<ReadonlyMap<K, V | Error>>,
  options?: BatchOptions,
): BatchedFunction<K, BatchValue<V> | undefined, This>;
/** With results in a record, a key that is missing gives `undefined`. */
export function batch<K extends PropertyKey, V, This = unknown>(
  fn: (this: This, keys: K[], context: Context) =>
    | Readonly<Record<string, V | Error>>
    | PromiseLike<Readonly<Record<string, V | Error>>>,
  options?: BatchOptions,
): BatchedFunction<K, BatchValue<V> | undefined, This>;
export function batch(fn: unknown, options: BatchOptions = {}): unknown {
  checkFunction("fn", fn);
  checkOptions(options);
  const { maxSize = Infinity, maxWait } = options;
  checkLimit("maxSize", maxSize);
  if (maxWait !== undefined) checkDuration("maxWait", maxWait);
  /** The batch that still takes keys. */
  let open: { call: Batch; timer: SharedTimer; start(): void } | undefined;
  /** Whether it was opened by the synchronous code that is still running. */
  let isFresh = false;

  function create(self: unknown): NonNullable<typeof open> {
    const close = (): void => {
      if (open?.call !== call) return;
      open = undefined;
      timer.clear();
    };
    const call = new SharedCall<unknown, unknown>(noop, close);
    const start = (): void => {
      close();
      const task = (context: Context) =>
        run(call, (keys) => (fn as Callee).call(self, keys, context));
      call.start(task, true);
    };
    const timer = new SharedTimer(maxWait, start);
    if (call.leased) call.leased.onCallerLeft = (to) => timer.backUpIn(to);
    if (!isFresh) Promise.resolve().then(() => isFresh = false);
    isFresh = true;
    return { call, timer, start };
  }

  return cancellable((self, args, parent) => {
    // Most keys come in one loop, where reading the clock would add half to each.
    if (open && (isFresh ? open.timer.knownLost : open.timer.lost)) {
      open.start();
    }
    const { call, start } = open ??= create(self);
    const promise = call.join(args[0], parent);
    if (call.callers.size === maxSize) start();
    return promise;
  });
}
