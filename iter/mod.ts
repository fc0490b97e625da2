/**
 * Many values: collections, which are eager, and streams, which are lazy.
 *
 * @module
 */

export * from "./any.ts";
export * from "./chunk.ts";
export * from "./collect.ts";
export * from "./collect_bytes.ts";
export * from "./collection.ts";
export * from "./every.ts";
export * from "./filter.ts";
export * from "./filter_map.ts";
export * from "./filter_values.ts";
export * from "./find.ts";
export * from "./flat_map.ts";
export * from "./for_each.ts";
export * from "./from_event.ts";
export * from "./interval.ts";
export * from "./map.ts";
export * from "./map_batches.ts";
export * from "./map_settled.ts";
export * from "./map_values.ts";
export * from "./merge.ts";
export * from "./mux_async_iterator.ts";
export * from "./parallel.ts";
export * from "./pooled_map.ts";
export * from "./prefetch.ts";
export * from "./race.ts";
export * from "./reduce.ts";
export * from "./series.ts";
export * from "./some.ts";
export * from "./take.ts";
export * from "./tasks.ts";
export * from "./tee.ts";
export * from "./times.ts";
export * from "./waterfall.ts";
