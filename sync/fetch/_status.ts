import type { Feedback } from "../_feedback.ts";
import { type GetHeader, readHeaders } from "./_headers.ts";

/** A gateway's failure, overload, a gateway's timeout, and Anthropic's overload. */
const UNAVAILABLE = [502, 503, 504, 529];

/** What the status and the headers of a response say about the server's load. */
export function feedbackOfStatus(status: number, get: GetHeader): Feedback {
  const { retryAfter, quotas, peerTime } = readHeaders(get);
  // GitHub throttles with a 403.
  const throttled = status === 429 || (status === 403 &&
    (retryAfter !== undefined ||
      quotas?.some((quota) => quota.remaining === 0)));
  if (throttled) return { verdict: "throttled", retryAfter, quotas, peerTime };
  // On a 202 or a redirect, `Retry-After` is about that resource and not the server.
  if (status < 500) return { verdict: "accepted", quotas, peerTime };
  const verdict = UNAVAILABLE.includes(status) ? "unavailable" : "unknown";
  return { verdict, retryAfter, quotas, peerTime };
}
