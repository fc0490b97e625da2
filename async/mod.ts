/**
 * One promise or one function: time, cancellation, retries and wrappers.
 *
 * @module
 */

export * from "./abortable.ts";
export * from "./cancelled_error.ts";
export * from "./circuit_breaker.ts";
export * from "./deadline.ts";
export * from "./delay.ts";
export * from "./limit_exceeded_error.ts";
export * from "./parse_retry_after.ts";
export * from "./retry.ts";
export * from "./types.ts";
export * from "./yield_now.ts";
