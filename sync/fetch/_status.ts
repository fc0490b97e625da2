import type { Feedback } from "../_feedback.ts";
import { type GetHeader, readHeaders } from "./_headers.ts";

/** A gateway's failure, overload, a gateway's timeout, and Anthropic's overload. */
const UNAVAILABLE = [502, 503, 504, 529];

/** What the status and the headers of a response say about the server's load. */
export function feedbackOfStatus(status: number, get: GetHeader): Feedback {
  const hints = readHeaders(get);
  // GitHub throttles with a 403.
  const throttled = status === 429 || (status === 403 &&
    (hints.retryAfter !== undefined ||
      hints.quotas?.some((quota) => quota.remaining === 0)));
  if (throttled) return { ...hints, verdict: "throttled" };
  // On a 202 or a redirect, `Retry-After` is about that resource and not the server.
  if (status < 500) {
    return { ...hints, retryAfter: undefined, verdict: "accepted" };
  }
  const verdict = UNAVAILABLE.includes(status) ? "unavailable" : "unknown";
  return { ...hints, verdict };
}
