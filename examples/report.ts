// What a run tells its user: a line for each URL, and the counts.
import type { Limits, Totals } from "@weft/async";
import type { Outcome } from "./fetch_all.ts";
import type { Api } from "./flaky_api.ts";

/** An error with its causes, since "fetch failed" alone helps nobody. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // When every address of a host refuses, Node gives an error with no message.
  const cause = error instanceof AggregateError ? error.errors[0] : error.cause;
  return [error.message, cause && describeError(cause)].filter(Boolean)
    .join(": ");
}

export function toJsonLine(outcome: Outcome): string {
  if (!("error" in outcome)) return `${JSON.stringify(outcome)}\n`;
  const { url, status, error } = outcome;
  return `${JSON.stringify({ url, status, error: describeError(error) })}\n`;
}

/** The speed that an origin's limits allow: their lowest rate, or else their slots. */
export function describeSpeed({ concurrency, rates }: Limits): string {
  if (rates.length === 0) return `${concurrency} at once`;
  const perSecond = Math.min(
    ...rates.map(({ limit, interval }) => limit * 1000 / interval),
  );
  const rounded = perSecond < 10
    ? Number(perSecond.toPrecision(2))
    : Math.round(perSecond);
  return `${rounded} a second`;
}

export function describeApi({ stats, limits }: Api): string {
  const mean = Math.round(stats.accepted / Math.max(stats.seconds, 1));
  return `The server allows ${limits.rate} a second and ${limits.concurrency} at once, and accepted ${mean} a second.\n` +
    `It delivered ${stats.delivered.size} records and refused ${stats.refused} requests.\n` +
    `It saw at most ${stats.peakConcurrency} at once and ${stats.peakRate} in a second.`;
}

/** Counts the outcomes. What happened on the way to them is in `fetch.stats()`. */
export class Tally {
  fetched = 0;
  failed = 0;

  get done(): number {
    return this.fetched + this.failed;
  }

  add(outcome: Outcome): void {
    if ("error" in outcome) this.failed++;
    else this.fetched++;
  }

  describe({ retries, timeouts }: Totals): string {
    return `fetched ${this.fetched}, failed ${this.failed}, retries ${retries}, timeouts ${timeouts}`;
  }
}
