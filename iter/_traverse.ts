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
import {
  CollectionEngine,
  type Collector,
  type Settings,
} from "./_collection_engine.ts";
import type { CollectionOptions, ItemCallback } from "./collection.ts";

/** How a collection departs from the defaults. */
export interface Variant {
  /** One call at a time, whatever the options say. */
  serial?: boolean;
  /** The default of `concurrency`. */
  concurrency?: number;
  /** The number of items, where the source does not tell. */
  total?: number | undefined;
  /** An answer or a failure waits for the calls below it, which overrule it. */
  ordered?: boolean;
  /** Items are tasks or promises, and a promise goes to the call as it is. */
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
  variant: Variant = {},
): Promise<Out> {
  return new Promise((resolve, reject) => {
    checkSource("source", source);
    checkFunction("fn", fn);
    const parent = scopeOf(options);
    const total = variant.total ?? sizeOf(source);
    const settings = readSettings(options, variant, total);
    throwIfAborted(parent);
    new CollectionEngine(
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
  { serial, concurrency: usual, ordered = false, rawItems = false }: Variant,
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
