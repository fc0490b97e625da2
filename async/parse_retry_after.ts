import { parseHttpDate } from "./_http_date.ts";

/**
 * Reads a `Retry-After` header, in seconds or as an HTTP date, as milliseconds
 * from now. A date in the past gives 0; a missing or malformed header gives
 * `undefined`. It never waits, so there is nothing to cancel.
 *
 * @example
 * ```ts
 * import { parseRetryAfter } from "@weft/async/parse-retry-after";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(parseRetryAfter("2"), 2000);
 * assertEquals(parseRetryAfter("Sun, 06 Nov 1994 08:49:37 GMT"), 0);
 * assertEquals(parseRetryAfter(null), undefined);
 * ```
 */
export function parseRetryAfter(
  header: string | null | undefined,
): number | undefined {
  if (typeof header !== "string") return undefined;
  const text = header.trim();
  // Fractions are not in the standard, but some APIs send them.
  if (/^\d+(\.\d+)?$/.test(text)) return Number(`${text}e3`);
  const date = parseHttpDate(text);
  return date === undefined ? undefined : Math.max(0, date - Date.now());
}
