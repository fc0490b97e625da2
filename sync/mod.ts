/**
 * Tasks that share something: locks, limits, queues and channels.
 *
 * @module
 */

export * from "./barrier.ts";
export * from "./channel.ts";
export * from "./events.ts";
export * from "./gate.ts";
export * from "./keyed_semaphore.ts";
export * from "./limiter.ts";
export * from "./mutex.ts";
export * from "./policy.ts";
export * from "./queue_full_error.ts";
export * from "./rate_limiter.ts";
export * from "./rw_lock.ts";
export * from "./select.ts";
export * from "./semaphore.ts";
export * from "./task_group.ts";
export * from "./task_queue.ts";
export * from "./throttled_error.ts";
export * from "./wait_group.ts";
export * from "./watch.ts";
export * from "./with_concurrency.ts";
