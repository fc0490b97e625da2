// The part to copy: many requests to a slow, unreliable API, within its limits.
import {
  type Context,
  type Limiter,
  parseRetryAfter,
  Policy,
  pooledMap,
} from "@weft/async";

export interface FetchAllOptions {
  /** Requests at once: a number, or a limiter that others share. */
  concurrency: number | Limiter;
  /** A `RateLimiter`, or its like. */
  rateLimit: Limiter & { pauseFor(ms: number): unknown };
  /** URLs under way. Above the concurrency, others go on during a backoff. */
  pool: number;
  /** Milliseconds for each attempt, the body included. */
  timeout: number;
  /** `false` yields each outcome as soon as it is there. */
  ordered?: boolean;
  signal?: AbortSignal;
  onRetry?: (error: unknown) => void;
}

export type Outcome =
  | { url: string; status: number; body: string }
  | { url: string; error: unknown };

/** Yields an outcome for each URL, in order. Leaving aborts the requests. */
export function fetchAll(
  urls: Iterable<string>,
  options: FetchAllOptions,
): AsyncIterable<Outcome> {
  const { concurrency, rateLimit, timeout, pool, ordered, signal } = options;
  const policy = new Policy({
    concurrency,
    rateLimit,
    timeout,
    retry: {
      minTimeout: 200,
      unwrap: true,
      isRetriable: (error) =>
        !(error instanceof HttpError) || error.isTransient,
      delayFor: ({ error }) =>
        error instanceof HttpError ? error.retryAfter : undefined,
      async onRetry({ error, delay }) {
        options.onRetry?.(error);
        // "Too many requests" is meant for all of them, not for this one.
        if (error instanceof HttpError && error.status === 429) {
          await rateLimit.pauseFor(delay);
        }
      },
    },
  });

  return pooledMap(
    pool,
    urls,
    (url, _index, context): Promise<Outcome> =>
      policy.run((attempt) => get(url, attempt), context)
        .catch((error) => ({ url, error })),
    { ordered, signal },
  );
}

async function get(url: string, { signal }: Context): Promise<Outcome> {
  const response = await fetch(url, { signal });
  // Read inside the attempt, so that its slot and its timeout cover the body.
  const body = await response.text();
  if (!response.ok) throw new HttpError(response);
  return { url, status: response.status, body };
}

/** An answer that is no success. */
export class HttpError extends Error {
  readonly status: number;
  /** How many milliseconds the server asked us to wait. */
  readonly retryAfter: number | undefined;
  /** Whether another try, within a minute, may do better. */
  readonly isTransient: boolean;

  constructor({ status, headers }: Response) {
    super(`HTTP ${status}`);
    this.status = status;
    this.retryAfter = parseRetryAfter(headers.get("retry-after"));
    this.isTransient = (status === 408 || status === 429 || status >= 500) &&
      (this.retryAfter ?? 0) <= 60_000;
  }
}
