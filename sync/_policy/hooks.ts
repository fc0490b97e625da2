import type { Feedback } from "../_adaptive/feedback.ts";

/**
 * What `createFetch` tells its policy about one call. A `Policy` knows only what a
 * task returns or throws, where `createFetch` knows the request and the response.
 */
export interface CallHooks {
  /**
   * What the last attempt says about the server's load. `adaptive` asks, and then
   * keeps the `Retry-After` for the whole key. It is not asked about a timeout or an
   * abort, and must not throw.
   */
  takeFeedback(): Feedback;
  /**
   * Whether the attempt that failed with `error`, a timeout too, may be made again.
   * With `false` the call rejects with `error`, even if it was throttled.
   */
  mayRepeat(error: unknown): boolean;
  /** The least backoff after `error`: a `Retry-After` that `adaptive` has not taken. */
  leastBackoff(error: unknown): number;
  /** Whether the last attempt failed for a reason that no breaker should count. */
  readonly isBlameless: boolean;
}
