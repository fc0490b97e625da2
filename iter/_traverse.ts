// The entry to the engine behind every collection.

import {
  checkBoolean,
  checkCallback,
  checkDuration,
  checkFunction,
  checkLimit,
} from "../_internal/check.ts";
import { checkSource, isAsyncSource } from "../_internal/reader.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import type { Source } from "../async/types.ts";
import type { Call } from "./_pool.ts";
import { type Collector, type Settings, Traversal } from "./_traversal.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/** How a collection departs from the defaults. */
export interface Manner {
  /** One call at a time, whatever the options say. */
  serial?: boolean;
  /** The default of `concurrency`. */
  concurrency?: number;
  /** The number of items, where the source does not tell. */
  total?: number | undefined;
  /** An answer or a failure waits for the calls below it, which overrule it. */
  ordered?: boolean;
  /** Items that are promises go to the call as they are. */
  rawItems?: boolean;
}

/** The length or size of a synchronous source. */
export function sizeOf(source: unknown): number | undefined {
  if (Array.isArray(source)) return source.length;
  if (isAsyncSource(source)) return undefined;
  const sized = source as { length?: unknown; size?: unknown };
  const size = sized.length ?? sized.size;
  return Number.isInteger(size) ? size as number : undefined;
}

/**
 * Calls `fn` for the items of `source`, and gives what the collector makes of
 * the results. `createCollector` is told the number of items, if known.
 */
export function traverse<T, R, Out>(
  source: Source<T>,
  fn: ItemCallback<T, R>,
  options: CollectionOptions = {},
  createCollector: (
    total: number | undefined,
  ) => Collector<Awaited<T>, Awaited<R>, Out>,
  manner: Manner = {},
): Promise<Out> {
  return new Promise((resolve, reject) => {
    checkSource("source", source);
    checkFunction("fn", fn);
    const parent = scopeOf(options);
    const total = manner.total ?? sizeOf(source);
    const settings = readSettings(options, manner, total);
    throwIfAborted(parent);
    new Traversal(
      source as Source<Awaited<T>>,
      fn as Call<Awaited<T>, Awaited<R>>,
      createCollector(total),
      settings,
      parent,
      resolve,
      reject,
    ).advance();
  });
}

/** Checks the options of a collection, all but the signal. */
export function readSettings(
  options: CollectionOptions,
  { serial, concurrency: usual, ordered = false, rawItems = false }: Manner,
  total?: number,
): Settings {
  const {
    concurrency: limit = usual ?? (total === undefined ? 1 : Infinity),
    drain = false,
    onProgress,
    yieldEvery = Infinity,
  } = options;
  checkLimit("concurrency", limit);
  checkBoolean("drain", drain);
  checkCallback("onProgress", onProgress);
  checkDuration("yieldEvery", yieldEvery);
  const concurrency = serial ? 1 : limit;
  return {
    total,
    concurrency,
    drain,
    onProgress,
    yieldEvery,
    ordered,
    rawItems,
  };
}
