/**
 * Tasks that share something: locks, limits, queues and channels.
 *
 * @module
 */

export * from "./channel.ts";
export * from "./limiter.ts";
export * from "./mutex.ts";
export * from "./policy.ts";
export * from "./queue_full_error.ts";
export * from "./rate_limiter.ts";
export * from "./semaphore.ts";
