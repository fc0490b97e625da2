/**
 * Many values: collections, which are eager, and streams, which are lazy.
 *
 * @module
 */

export {};
