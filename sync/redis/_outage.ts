import { now } from "../../_internal/timer.ts";
import { BadReplyError } from "./_protocol.ts";

/** How long commands may fail before callers get the error, in milliseconds. */
const PATIENCE = 5000;
/** The waits between tries, after one at once. They double from the first to the last. */
const FIRST_WAIT = 25;
const LONGEST_WAIT = 500;

/** The errors of Redis that come from how it is set up. */
const LASTING =
  /NOPERM|NOAUTH|WRONGPASS|WRONGTYPE|CROSSSLOT|unknown command|ACL failure|can't run this command/;

/** Whether trying again would only bring the same error. */
export function isLasting(error: unknown): boolean {
  return error instanceof BadReplyError || LASTING.test(String(error));
}

/**
 * A run of failures, such as a dropped connection, a failover or a slot that moves in
 * a cluster. Most are over in moments, and no caller should hear of those.
 */
export class FailureRun {
  /** The last error. */
  cause: unknown;
  readonly #since = now();
  #failures = 0;

  /** In milliseconds. */
  get age(): number {
    return now() - this.#since;
  }

  /** Whether callers are to get the error. */
  get isHopeless(): boolean {
    return this.age >= PATIENCE || isLasting(this.cause);
  }

  /** Notes a failure, and gives the milliseconds until the next try. */
  fail(cause: unknown): number {
    this.cause = cause;
    if (++this.#failures === 1) return 0;
    return Math.min(FIRST_WAIT * 2 ** (this.#failures - 2), LONGEST_WAIT);
  }
}
