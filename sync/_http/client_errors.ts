import type { Feedback } from "../_adaptive/feedback.ts";
import type { ThrottledError } from "../throttled_error.ts";
import { type ErrorKind, isOpaque, serverKindOf } from "./error_kinds.ts";
import { feedbackOfStatus } from "./status.ts";

/** got and AWS say `statusCode`, and the others `status`. */
interface Answer {
  status?: unknown;
  statusCode?: unknown;
  /** A `Headers`, or a record with names in lower case. */
  headers?: { get?: unknown } & Record<string, unknown>;
}

/** The errors of the OpenAI and Anthropic SDKs are themselves the answer. */
interface ClientError extends Answer {
  name: string;
  /** Of ky, got, axios and Octokit. */
  response?: Answer;
  // Of the AWS SDK.
  $response?: Answer;
  $metadata?: { httpStatusCode?: number };
  $retryable?: { throttling?: boolean };
}

/** The errors that the AWS SDK takes for throttles. Most have status 400 or 503. */
const AWS_THROTTLES =
  /Throttl|^(SlowDown|(Bandwidth|Request)LimitExceeded|PriorRequestNotComplete|(LimitExceeded|ProvisionedThroughputExceeded|TooManyRequests|TransactionInProgress)Exception)$/;

function statusOf(error: ClientError, answer: Answer): unknown {
  const { $metadata, $retryable, name } = error;
  if ($metadata && ($retryable?.throttling || AWS_THROTTLES.test(name))) {
    return 429;
  }
  return answer.status ?? answer.statusCode ?? $metadata?.httpStatusCode ??
    error.status;
}

/** What an error of this `kind` says about the server's load. */
export function feedbackOfKind(error: unknown, kind: ErrorKind): Feedback {
  if (kind === "throttle") {
    const { retryAfter } = error as ThrottledError;
    return { verdict: "throttled", retryAfter };
  }
  if (kind === "transient") return { verdict: "unavailable" };
  return kind === "unknown" && isOpaque(error)
    ? { verdict: "unavailable", isDoubtful: true }
    : { verdict: "unknown" };
}

/**
 * What a task's error says about the server's load. `isThrottled` has the last word on
 * whether it is a throttle, and nothing else here throws.
 */
export function feedbackOfError(
  error: unknown,
  isThrottled?: (error: unknown) => boolean | undefined,
): Feedback {
  const feedback = readError(error);
  const throttled = isThrottled?.(error);
  if (throttled) {
    return { ...feedback, verdict: "throttled", isDoubtful: false };
  }
  const isDenied = throttled === false && feedback.verdict === "throttled";
  return isDenied ? { verdict: "unknown" } : feedback;
}

function readError(error: unknown): Feedback {
  try {
    const failure = error as ClientError;
    const answer = failure.response ?? failure.$response ?? failure;
    const status = statusOf(failure, answer);
    // A status does not rule this out: Octokit gives a network error status 500,
    // and got keeps the 200 of a response whose body was cut off.
    if (status !== 429) {
      const kind = serverKindOf(error);
      if (kind !== "unknown" || isOpaque(error)) {
        return feedbackOfKind(error, kind);
      }
    }
    // Below 100 it is no HTTP status: a child process's error has one too.
    if (typeof status === "number" && status >= 100) {
      const { headers } = answer;
      return feedbackOfStatus(status, (name) => {
        const value = typeof headers?.get === "function"
          ? headers.get(name)
          : headers?.[name];
        return value?.toString();
      });
    }
  } catch {
    // Anything can be thrown: `undefined`, or an object whose getters throw.
  }
  return { verdict: "unknown" };
}
