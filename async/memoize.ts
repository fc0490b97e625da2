import {
  checkCallback,
  checkDuration,
  checkLimit,
  invalid,
} from "../_internal/check.ts";
import { isThenable } from "../_internal/promise.ts";
import type { Scope } from "../_internal/scope.ts";
import { cancellable } from "../_internal/shared_call.ts";
import { Cache } from "./_cache.ts";
import { InFlightCalls } from "./_in_flight.ts";
import type { SingleFlightOptions } from "./single_flight.ts";
import type { AbortOptions, Context } from "./types.ts";

/** What {@linkcode memoize} returns. */
export interface MemoizedFunction<Args extends unknown[], T, This = unknown> {
  /** Gives the cached result, joins the pending run, or starts one. */
  (this: This, ...args: Args): Promise<T>;
  /** The same function, for a caller who leaves when the signal aborts. */
  with(options?: AbortOptions): (this: This, ...args: Args) => Promise<T>;
  /**
   * Forgets the result or the pending run of these arguments, and says whether
   * there was one. A forgotten run still serves its callers, but is not cached.
   */
  delete(...args: Args): boolean;
  /**
   * Whether a call with these arguments would be served without a new run: from the
   * cache, or by a pending run. Asking is no use of the result, for `maxSize`.
   */
  has(...args: Args): boolean;
  /**
   * Caches `value`, which is no promise, as the result for `args`. It replaces an
   * older one, and that of a pending run, which still serves its own callers.
   */
  set(args: Readonly<Args>, value: T): void;
  /** Forgets everything as `delete` does, or everything of one group. */
  clear(group?: unknown): void;
  /** Counts the results that are cached and have not expired. */
  readonly size: number;
}

/** Options for {@linkcode memoize}. */
export interface MemoizeOptions<Args extends unknown[] = unknown[], T = unknown>
  extends SingleFlightOptions<Args> {
  /**
   * How long a result is kept, in milliseconds from its success, or a function
   * that gives that for a result. With 0, it is not kept.
   *
   * @default {Infinity}
   */
  ttl?: number | ((value: T) => number);
  /**
   * The most results to keep. The least recently used goes first. A pending run
   * does not count, and is never evicted.
   *
   * @default {10000}
   */
  maxSize?: number;
  /** Gives the group of a call, for `clear(group)`. It is no part of the key. */
  group?: (...args: Args) => unknown;
}

/** With `context: true`, `fn` gets a context before the arguments. */
export function memoize<Args extends unknown[], R, This = unknown>(
  fn: (this: This, context: Context, ...args: Args) => R,
  options: NoInfer<MemoizeOptions<Args, Awaited<R>>> & { context: true },
): MemoizedFunction<Args, Awaited<R>, This>;
/**
 * Makes a function that caches the results of `fn` by key. Calls with the same
 * key share a pending run, and a failure is not cached. A run has the `this`
 * and the async context of the call that started it; `this` is no part of the
 * key.
 *
 * A call through `with({ signal })` rejects with the signal's reason, and the
 * others are still served. When the last caller has left, the run's context
 * aborts. A run with no context goes on, can still be joined, and is cached.
 *
 * @example
 * ```ts
 * import { memoize } from "@weft/async/memoize";
 * import { assertEquals } from "@std/assert";
 *
 * let loads = 0;
 * const load = memoize((id: number) => ({ id, load: ++loads }), {
 *   ttl: 60_000,
 * });
 * assertEquals(await load(7), { id: 7, load: 1 });
 * assertEquals(await load(7), { id: 7, load: 1 });
 * load.delete(7);
 * assertEquals(await load(7), { id: 7, load: 2 });
 *
 * load.set([8], { id: 8, load: 0 });
 * assertEquals([load.has(8), load.has(9)], [true, false]);
 * ```
 */
export function memoize<Args extends unknown[], R, This = unknown>(
  fn: (this: This, ...args: Args) => R,
  options?: NoInfer<MemoizeOptions<Args, Awaited<R>>> & { context?: false },
): MemoizedFunction<Args, Awaited<R>, This>;
export function memoize(fn: unknown, options: MemoizeOptions = {}): unknown {
  const inFlight = new InFlightCalls(fn, options);
  const { ttl = Infinity, maxSize = 10_000, group: groupOf } = options;
  if (typeof ttl !== "function") checkDuration("ttl", ttl);
  checkLimit("maxSize", maxSize);
  checkCallback("group", groupOf);
  const cache = new Cache(maxSize);

  function ttlOf(value: unknown): number {
    const ms = typeof ttl === "function" ? ttl(value) : ttl;
    checkDuration("ttl", ms);
    return ms;
  }

  function load(
    key: unknown,
    self: unknown,
    args: unknown[],
    parent: Scope | undefined,
  ): Promise<unknown> {
    const group = groupOf?.(...args);
    return inFlight.start(
      key,
      self,
      args,
      parent,
      group,
      (value, isCurrent) => {
        const ms = ttlOf(value);
        if (ms > 0 && isCurrent()) cache.set(key, group, value, ms);
      },
    );
  }

  return cancellable((self, args, parent) => {
    const key = inFlight.keyOf(args);
    return cache.get(key) ?? inFlight.join(key, parent) ??
      load(key, self, args, parent);
  }, {
    has(...args: unknown[]): boolean {
      const key = inFlight.keyOf(args);
      return cache.has(key) || inFlight.byKey.has(key);
    },
    set(args: unknown[], value: unknown): void {
      if (!Array.isArray(args)) throw invalid("args", "an array", args);
      // It might reject, and a failure is never cached.
      if (isThenable(value)) throw invalid("value", "no promise", value);
      const key = inFlight.keyOf(args);
      const group = groupOf?.(...args);
      const ms = ttlOf(value);
      inFlight.byKey.delete(key);
      if (ms > 0) cache.set(key, group, value, ms);
      else cache.delete(key);
    },
    delete(...args: unknown[]): boolean {
      const key = inFlight.keyOf(args);
      const wasPending = inFlight.byKey.delete(key);
      return cache.delete(key) || wasPending;
    },
    clear(group?: unknown): void {
      const matches = (member: { group: unknown }): boolean =>
        group === undefined || Object.is(group, member.group);
      cache.deleteWhere(matches);
      for (const [key, call] of inFlight.byKey) {
        if (matches(call)) inFlight.byKey.delete(key);
      }
    },
    get size(): number {
      return cache.size;
    },
  });
}
