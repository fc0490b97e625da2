import { checkOptions } from "../../_internal/check.ts";
import {
  isNetworkError,
  isRefusedByFetch,
  neverConnected,
} from "./_network_errors.ts";

/** The function that sends a request: a `fetch`. */
export type Send = (
  input: string | Request,
  init: RequestInit,
) => Promise<Response>;

const IDEMPOTENT = /^(GET|HEAD|OPTIONS|TRACE|PUT|DELETE|QUERY)$/i;

/** Copies headers or a body, if the caller could change them. */
function snapshot(value: unknown): unknown {
  if (value instanceof Headers) return new Headers(value);
  if (value instanceof URLSearchParams) return new URLSearchParams(value);
  if (value instanceof ArrayBuffer) return value.slice(0);
  if (ArrayBuffer.isView(value)) {
    const { buffer, byteOffset, byteLength } = value;
    return new Uint8Array(buffer, byteOffset, byteLength).slice();
  }
  if (value instanceof FormData) {
    const copy = new FormData();
    value.forEach((entry, name) => copy.append(name, entry));
    return copy;
  }
  if (Array.isArray(value)) return [...value];
  return value?.constructor === Object ? { ...value } : value;
}

/**
 * The arguments of one call to `fetch`, as they were at the call. It may be sent
 * much later, when the caller has reused its `URL`, headers or buffer for the next.
 */
export class SavedRequest {
  readonly init: RequestInit;
  readonly signal: AbortSignal | undefined;
  /** Unset if it cannot be parsed. A `fetch` of the user's may accept it still. */
  readonly url: URL | undefined;
  readonly #href: string;
  readonly #request: Request | undefined;
  readonly #method: string;

  constructor(input: string | URL | Request, given?: RequestInit) {
    checkOptions(given ?? {});
    // Not `instanceof`: a `fetch` of the user's may have a `Request` of its own.
    const request = (input as Request)?.url ? input as Request : undefined;
    // Any `init`, ours too, resets the referrer of a `Request`.
    const init: Record<string, unknown> = {
      ...request &&
        { referrer: request.referrer, referrerPolicy: request.referrerPolicy },
      ...given,
    };
    // A spread misses getters, as of a `Request` or an `AbortController`.
    for (const name in given) init[name] = given[name as keyof RequestInit];
    if (init.headers) init.headers = snapshot(init.headers);
    if (init.body) init.body = snapshot(init.body);
    this.init = init;
    const { signal = request?.signal, method = request?.method } = given ?? {};
    this.signal = signal ?? undefined;
    this.#method = method ?? "GET";
    this.#request = request;
    this.#href = request?.url ?? `${input}`;
    try {
      this.url = new URL(this.#href, globalThis.location?.href);
    } catch {
      // `fetch` will reject with its own error.
    }
  }

  /** Whether the body is a stream, which can be read only once. */
  get isStream(): boolean {
    const body = Object(this.init.body);
    return "getReader" in body || Symbol.asyncIterator in body;
  }

  /** Whether the server does the same if it gets the request twice. */
  get isIdempotent(): boolean {
    return IDEMPOTENT.test(this.#method) ||
      new Headers(this.#headers).has("idempotency-key");
  }

  get #headers(): RequestInit["headers"] {
    return this.init.headers ?? this.#request?.headers;
  }

  /** The first argument for `fetch`. Unless it is the `last`, it spares the body. */
  input(last?: boolean): string | Request {
    const request = this.#request;
    if (!request) return this.#href;
    return last || this.init.body || this.#method === "GET"
      ? request
      : request.clone();
  }

  /** What the user's callbacks are shown: a `Request` without the body. */
  describe(): Request {
    const headers = this.#headers ?? {};
    return new Request(this.#href, { method: this.#method, headers });
  }

  /** Whether `fetch` has failed with `error` before anything left. */
  neverLeft(error: unknown): boolean {
    return neverConnected(error, this.url);
  }

  /** Whether the request is itself to blame for `error`, and would fail again. */
  isMalformed(error: unknown): boolean {
    const isOtherScheme = this.url && !this.url.protocol.startsWith("http");
    if (isOtherScheme || isRefusedByFetch(error)) return true;
    if (isNetworkError(error)) return false;
    // `fetch` rejects with a `TypeError` for a bad request and a bad network alike.
    // The constructor makes the same checks of a request, and sends nothing.
    try {
      new Request(this.input(), { ...this.init, signal: null });
      return false;
    } catch {
      return true;
    }
  }
}
