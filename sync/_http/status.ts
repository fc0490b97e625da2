import type { Feedback } from "../_adaptive/feedback.ts";
import { type GetHeader, readHeaders } from "./headers.ts";

/**
 * A gateway's failure, overload and a gateway's timeout; Cloudflare's statuses for
 * an origin that it cannot reach; and Anthropic's overload.
 */
const UNAVAILABLE = [502, 503, 504, 520, 521, 522, 523, 524, 529];

/** Whether the same request may succeed after this status, throttles aside. */
export function isTransientStatus(status: number): boolean {
  return status === 408 || status === 500 || UNAVAILABLE.includes(status);
}

/** What the status and the headers of a response say about the server's load. */
export function feedbackOfStatus(status: number, get: GetHeader): Feedback {
  const { retryAfter, quotas } = readHeaders(get);
  // GitHub throttles with a 403.
  const throttled = status === 429 || (status === 403 &&
    (retryAfter !== undefined ||
      quotas?.some((quota) => quota.remaining === 0)));
  if (throttled) return { verdict: "throttled", retryAfter, quotas };
  // On a 202 or a redirect, `Retry-After` is about that resource and not the server.
  if (status < 500) return { verdict: "accepted", quotas };
  const verdict = UNAVAILABLE.includes(status) ? "unavailable" : "unknown";
  return { verdict, retryAfter, quotas };
}
