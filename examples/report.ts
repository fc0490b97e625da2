// What a run tells its user: a line for each URL, and the counts.
import { DeadlineError } from "@weft/async";
import { HttpError, type Outcome } from "./fetch_all.ts";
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
  const { url, error } = outcome;
  const status = error instanceof HttpError ? error.status : undefined;
  return `${JSON.stringify({ url, status, error: describeError(error) })}\n`;
}

export function describeApi({ stats, limits }: Api): string {
  return `The server delivered ${stats.delivered.size} records and refused ${stats.refused} requests.\n` +
    `It saw at most ${stats.peakConcurrency} at once (limit ${limits.concurrency}) ` +
    `and ${stats.peakRate} in a second (limit ${limits.rate}).`;
}

export class Tally {
  fetched = 0;
  failed = 0;
  retries = 0;
  timeouts = 0;

  get done(): number {
    return this.fetched + this.failed;
  }

  addRetry(error: unknown): void {
    this.retries++;
    if (error instanceof DeadlineError) this.timeouts++;
  }

  add(outcome: Outcome): void {
    if ("error" in outcome) {
      this.failed++;
      if (outcome.error instanceof DeadlineError) this.timeouts++;
    } else {
      this.fetched++;
    }
  }

  toString(): string {
    const { fetched, failed, retries, timeouts } = this;
    return `fetched ${fetched}, failed ${failed}, retries ${retries}, timeouts ${timeouts}`;
  }
}
