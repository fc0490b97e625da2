/**
 * One promise or one function: time, cancellation, retries and wrappers.
 *
 * @module
 */

export * from "./abortable.ts";
export * from "./all_keyed.ts";
export * from "./asyncify.ts";
export * from "./at_least.ts";
export * from "./batch.ts";
export * from "./callback_promise.ts";
export * from "./callbackify.ts";
export * from "./cancelled_error.ts";
export * from "./circuit_breaker.ts";
export * from "./coalesce.ts";
export * from "./deadline.ts";
export * from "./debounce.ts";
export * from "./debounce_async.ts";
export * from "./deferred.ts";
export * from "./delay.ts";
export * from "./hedge.ts";
export * from "./is_abort_error.ts";
export * from "./is_async_function.ts";
export * from "./is_promise.ts";
export * from "./latest.ts";
export * from "./lazy.ts";
export * from "./lazy_promise.ts";
export * from "./limit_exceeded_error.ts";
export * from "./match_error.ts";
export * from "./measure.ts";
export * from "./memoize.ts";
export * from "./parse_retry_after.ts";
export * from "./pipe.ts";
export * from "./poll.ts";
export * from "./promisify.ts";
export * from "./repeat_while.ts";
export * from "./retry.ts";
export * from "./single_flight.ts";
export * from "./stable_key.ts";
export * from "./thenable.ts";
export * from "./throttle.ts";
export * from "./throttle_async.ts";
export * from "./to.ts";
export * from "./track.ts";
export * from "./types.ts";
export * from "./wait_for.ts";
export * from "./yield_now.ts";
