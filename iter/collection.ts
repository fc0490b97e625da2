import type { AbortOptions, Context } from "../async/types.ts";

/** What a collection or a stream calls for each item. */
export type ItemCallback<T, R> = (
  item: Awaited<T>,
  index: number,
  context: Context,
) => R;

/** How far a collection has come. */
export interface Progress {
  /** How many calls have ended. */
  readonly completed: number;
  /** How many there will be, if the source has a length or a size. */
  readonly total: number | undefined;
}

/** The options of a collection that makes one call at a time. */
export interface SeriesOptions extends AbortOptions {
  /**
   * After a failure, an early answer or an abort, wait for the running calls to
   * end before settling. Their signals abort all the same.
   *
   * @default {false}
   */
  drain?: boolean;
  /** Runs after each call. If it throws, the collection fails. */
  onProgress?: (progress: Progress) => void;
  /** Give the event loop a turn between calls, at least every so many ms. */
  yieldEvery?: number;
}

/**
 * The options of a collection.
 *
 * Every collection pulls an item only when a slot is free, and awaits it if it
 * is a promise. The first failure, an early answer or an abort stops the
 * pulling, aborts the running calls and closes the source.
 */
export interface CollectionOptions extends SeriesOptions {
  /**
   * How many calls run at once. The default is `Infinity` for a synchronous
   * source with a length or a size, and 1 for any other.
   */
  concurrency?: number;
}

/** The keys of a record as a callback gets them: a number comes as a string. */
export type RecordKey<T> = keyof T extends infer K
  ? K extends number ? `${K}` : K
  : never;
