// What the other side's answers say about its limits, in terms that know nothing
// of HTTP. `adaptive` is driven by these alone.

/** A limit that the other side has announced, as it stood after one call. */
export interface Announcement {
  /** Tells the quotas of one key apart, such as `"requests"` and `"tokens"`. */
  readonly name: string;
  /**
   * A `"window"` gives nothing back until its reset. A `"bucket"` refills steadily,
   * and its reset is when it will be full.
   */
  readonly kind: "window" | "bucket";
  readonly limit: number | undefined;
  /** What was left, from 0. */
  readonly remaining: number;
  /** Milliseconds from the answer, from 0. It is never too early, but may be late. */
  readonly reset: number | undefined;
  /** How late it may be, in milliseconds, beyond being rounded up to a whole second. */
  readonly rounding: number;
}

/** What the headers of an answer say. Every number is finite. */
export interface Hints {
  /** Milliseconds for which nothing may be sent. */
  readonly retryAfter?: number | undefined;
  readonly quotas?: readonly Announcement[] | undefined;
}

/** What the outcome of one attempt says. */
export interface Feedback extends Hints {
  /**
   * - `"accepted"`: the other side did the work, or turned it down for a reason that
   *   has nothing to do with load, such as a 404.
   * - `"throttled"`: it refused the call for coming too fast, and did no work.
   * - `"unavailable"`: a 503, a timeout or a lost connection, which may be overload,
   *   an outage or chance.
   * - `"unknown"`: the outcome says nothing of the other side.
   */
  readonly verdict: "accepted" | "throttled" | "unavailable" | "unknown";
  /**
   * The failure may as well be one that never passes, such as a bad certificate. It
   * counts only if the other side has accepted a call before.
   */
  readonly isDoubtful?: boolean;
}
