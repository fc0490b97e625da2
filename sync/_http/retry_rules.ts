// Whether a request may be sent again. `docs/fetch.md` has these rules as a table.

import type { Feedback } from "../_adaptive/feedback.ts";
import type { ErrorKind } from "./error_kinds.ts";
import { isTransientStatus } from "./status.ts";

/** With `"if idempotent"`, the server may have carried the request out. */
export type Repeat = "yes" | "no" | "if idempotent";

/** The rule for a response. `retryAfter` is its `Retry-After`, if it has one. */
export function afterResponse(
  { ok, status, headers, redirected }: Response,
  { verdict }: Feedback,
  retryAfter: () => number | undefined,
): Repeat {
  if (ok) return "no";
  const advice = headers.get("x-should-retry") ??
    headers.get("stripe-should-retry");
  if (advice === "false") return "no";
  const wasRefused = advice === "true" || verdict === "throttled" ||
    status === 413 && retryAfter() !== undefined;
  // After a redirect it is the second request that was refused, not the first.
  if (wasRefused && !redirected) return "yes";
  return wasRefused || isTransientStatus(status) ? "if idempotent" : "no";
}

/** The rule for an error. `wasUnused` says that the server has done nothing. */
export function afterError(kind: ErrorKind, wasUnused: boolean): Repeat {
  if (kind === "malformed" || kind === "final") return "no";
  return wasUnused ? "yes" : "if idempotent";
}
