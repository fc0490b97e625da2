/**
 * One promise or one function: time, cancellation, retries and wrappers.
 *
 * @module
 */

export {};
