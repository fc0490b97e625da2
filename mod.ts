/**
 * Timeouts, retries, limits, queues, channels and streams that keep one
 * contract: every wait can be cancelled, tasks are told to stop, limits hold
 * and nothing is left behind.
 *
 * @module
 */

export * from "./async/mod.ts";
export * from "./sync/mod.ts";
export * from "./iter/mod.ts";
export * from "./sync/fetch/create_fetch.ts";
