/**
 * Tasks that share something: locks, limits, queues and channels.
 *
 * @module
 */

export {};
