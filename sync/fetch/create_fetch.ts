import {
  checkCallback,
  checkDuration,
  checkLimit,
  checkOptions,
  invalid,
} from "../../_internal/check.ts";
import { scopeOf } from "../../_internal/scope.ts";
import type { RetryOptions } from "../../async/retry.ts";
import { planAdaptive } from "../_adaptive/options.ts";
import { checkLimitOptions } from "../_policy/plan.ts";
import type { Weight } from "../limiter.ts";
import { PolicyCore } from "../_policy/core.ts";
import type { LimitOptions, Policy, PolicyOptions } from "../policy.ts";
import {
  type FetchAttempt,
  FetchCall,
  type FetchSettings,
} from "./_fetch_call.ts";
import { GlobalFetch } from "./_global_fetch.ts";
import { SavedRequest } from "./_request.ts";

export type { FetchAttempt } from "./_fetch_call.ts";

/**
 * Options for {@linkcode createFetch}: those of a `Policy`, and more. What is given
 * is merged over `concurrency: 256`, `perKey: { concurrency: 64, adaptive: true }`
 * and `retry: { maxAttempts: 5, minTimeout: 250 }`. `adaptive` is for each key.
 */
export interface FetchOptions<K = string>
  extends Omit<PolicyOptions<K>, "retry"> {
  /** How to retry. With `false`, each request is sent once, even if throttled. */
  retry?: Omit<RetryOptions, "signal" | "unwrap"> | false;
  /** The function that sends. By default the global `fetch`, at each call. */
  fetch?(input: string | Request, init: RequestInit): Promise<Response>;
  /**
   * Says what shares a limit. By default it is the URL's origin. `request` has no
   * body. Events show the key, so keep secrets out of it.
   */
  key?: (request: Request, init: RequestInit) => K;
  /** What a request counts against the rates. Its body, if any, is in `init`. */
  weight?: (request: Request, init: RequestInit) => Weight | undefined;
  /**
   * Is asked after each attempt, a success too, whether to send the request again.
   * `undefined` leaves that to the rules. If it throws, so does the call.
   */
  shouldRetry?: (attempt: FetchAttempt) => boolean | undefined;
  /**
   * How many bytes of the body to wait for inside the attempt, so that a reset or a
   * stall in them is retried, under `timeout`. May be `Infinity`.
   *
   * @default {0}
   */
  buffer?: number;
  /**
   * The longest wait for the next chunk of a body that is being read, in
   * milliseconds. Past it the body fails with a `DeadlineError`, and frees its slot.
   *
   * @default {Infinity}
   */
  bodyTimeout?: number;
  /**
   * With `true`, a request is safe to repeat whatever its method, as a search or a
   * model's completion is. With `false`, its method and headers decide. A function
   * is asked when an attempt has failed. If it throws, so does the call.
   *
   * @default {false}
   */
  idempotent?: boolean | ((request: Request) => boolean);
}

/** What {@linkcode createFetch} returns: a `fetch` with the controls of its `Policy`. */
export type PolicyFetch<K = string> =
  & typeof fetch
  & Pick<
    Policy<K>,
    "stats" | "pauseFor" | "reset" | "clear" | "cancel" | "idle" | "close"
  >
  & AsyncDisposable;

/**
 * Makes a `fetch` that finds the speed that each origin accepts, and retries what is
 * safe to retry. It resolves with the last `Response`, whatever its status, and
 * rejects with the last network error itself.
 *
 * A cancelled call rejects at once with the signal's reason, aborts its request and
 * sends no other. A stream that it has not sent is cancelled. The signal also aborts
 * a response's body that is still streaming.
 *
 * @example
 * ```ts
 * import { createFetch } from "@weft/async/fetch";
 * import { assertEquals } from "@std/assert";
 *
 * const answers = [
 *   new Response(null, { status: 429, headers: { "retry-after": "0.01" } }),
 *   new Response("record"),
 * ];
 * const fetch = createFetch({ fetch: () => Promise.resolve(answers.shift()!) });
 *
 * const response = await fetch("https://api.example/records/1");
 * assertEquals(await response.text(), "record");
 * assertEquals(fetch.stats().totals.throttled, 1);
 * ```
 */
export function createFetch<K = string>(
  options: FetchOptions<K> = {},
): PolicyFetch<K> {
  checkOptions(options);
  const { fetch, key, weight, shouldRetry, idempotent = false } = options;
  const { buffer = 0, bodyTimeout = Infinity } = options;
  const { concurrency = 256, adaptive = true, perKey, retry = {}, ...rest } =
    options;
  checkCallback("fetch", fetch);
  checkCallback("key", key);
  checkCallback("weight", weight);
  checkCallback("shouldRetry", shouldRetry);
  checkLimit("buffer", buffer, 0);
  checkDuration("bodyTimeout", bodyTimeout);
  if (typeof idempotent !== "boolean" && typeof idempotent !== "function") {
    throw invalid("idempotent", "a boolean or a function", idempotent);
  }
  planAdaptive("adaptive", adaptive);
  const limitsOf = (name: string, given: LimitOptions = {}): LimitOptions => {
    checkLimitOptions(name, given);
    const { concurrency = 64, adaptive: own = adaptive } = given;
    return { ...given, concurrency, adaptive: own };
  };
  const policy = new PolicyCore<K>({
    ...rest,
    concurrency,
    perKey: typeof perKey === "function"
      ? (key) => limitsOf("perKey()", perKey(key))
      : limitsOf("perKey", perKey),
    ...retry !== false && { retry: retryOptions(retry) },
  });
  const settings: FetchSettings<K> = {
    retries: retry !== false,
    policy,
    buffer,
    bodyTimeout,
    idempotent,
    shouldRetry,
  };

  const policyFetch = async (
    ...args: [input: string | URL | Request, init?: RequestInit]
  ): Promise<Response> => {
    const [input, init] = args;
    if (args.length < 1) throw invalid("input", "a URL or a Request", input);
    if (global?.isOwnAttempt(init)) {
      const { original } = global;
      return await original(input as Request, init!);
    }
    const request = new SavedRequest(input, init);
    let call: FetchCall<K> | undefined;
    try {
      call = new FetchCall(settings, request, fetch ?? global!.current());
      const scope = scopeOf(request);
      if (scope?.aborted) {
        request.check(fetch !== undefined);
        throw scope.reason;
      }
      return await call.run(
        key ? key(request.describe(), request.init) : request.url?.origin as K,
        weight?.(request.describe(), request.init),
      );
    } catch (error) {
      if (!call?.wasSent) request.cancel(error);
      throw error;
    }
  };
  const global = fetch ? undefined : new GlobalFetch(policyFetch);
  Object.defineProperties(policyFetch, {
    name: { value: "fetch" },
    length: { value: 1 },
  });
  return Object.assign(policyFetch as typeof globalThis.fetch, {
    stats: policy.stats.bind(policy),
    pauseFor: policy.pauseFor.bind(policy),
    reset: policy.reset.bind(policy),
    clear: policy.clear.bind(policy),
    cancel: policy.cancel.bind(policy),
    idle: policy.idle.bind(policy),
    close: policy.close.bind(policy),
    [Symbol.asyncDispose]: () => policy.close(),
  });
}

function retryOptions(given: RetryOptions): RetryOptions {
  checkOptions(given, "retry");
  const { maxTimeout = Infinity } = given;
  const { minTimeout = maxTimeout < 250 ? maxTimeout : 250 } = given;
  return { ...given, minTimeout, unwrap: true };
}
