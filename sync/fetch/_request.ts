import { checkOptions, invalid } from "../../_internal/check.ts";
import { silenceNodeStream } from "../../_internal/node_stream.ts";
import { cancelBody } from "./_cancel.ts";
import {
  type ErrorKind,
  isOpaque,
  kindOf,
  neverConnected,
} from "../_http/error_kinds.ts";
import {
  cloneRequest,
  copyHeaders,
  copyInit,
  deriveRequest,
  isEmpty,
  isStream,
} from "./_snapshot.ts";

/** The function that sends a request: a `fetch`. */
export type FetchFunction = (
  input: string | Request,
  init: RequestInit,
) => Promise<Response>;

const IDEMPOTENT = /^(GET|HEAD|OPTIONS|TRACE|PUT|DELETE|QUERY)$/i;

/** The base of a relative URL where the runtime has none. Nothing is sent there. */
const NO_BASE = "http://relative.invalid";

/** What `fetch` resolves a relative URL against, if anything. */
function currentBase(): string | undefined {
  const { document, location } = globalThis as {
    document?: { baseURI: string };
    location?: { href: string };
  };
  return document?.baseURI ?? location?.href;
}

function parseUrl(href: string, base: string | undefined): URL | undefined {
  try {
    return new URL(href, base);
  } catch {
    return undefined;
  }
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
  readonly #base = currentBase();
  readonly #method: string;
  #request: Request | undefined;
  /** The headers that `#request` had at the call, unless `init` replaces them. */
  readonly #requestHeaders: [string, string][] | undefined;

  constructor(input: string | URL | Request, given?: RequestInit | null) {
    checkOptions(given ??= {});
    // Not `instanceof`: a `fetch` of the user's may have a `Request` of its own.
    const request = (input as Request)?.url ? input as Request : undefined;
    this.#href = request?.url ?? `${input}`;
    this.url = parseUrl(this.#href, this.#base);
    const init = this.init = copyInit(given);
    const { signal = request?.signal, method = request?.method } = init;
    this.signal = signal ?? undefined;
    this.#method = method ?? "GET";
    silenceNodeStream(init.body);
    if (!request) return;
    this.#request = request;
    if (init.headers === undefined && request.headers?.[Symbol.iterator]) {
      this.#requestHeaders = [...request.headers];
    }
    // Any `init` resets the referrer of a `Request`, and ours has a signal.
    if (isEmpty(init)) {
      init.referrer = request.referrer;
      init.referrerPolicy = request.referrerPolicy;
    }
  }

  /** Whether the body is a stream, which can be read only once. */
  get isStream(): boolean {
    return isStream(this.init.body);
  }

  /** Whether the server does the same if it gets the request twice. */
  get isIdempotent(): boolean {
    return IDEMPOTENT.test(this.#method) ||
      this.describe().headers.has("idempotency-key");
  }

  /** The arguments for one attempt. With `mayRepeat`, they spare the next one's. */
  attempt(
    signal: AbortSignal | null,
    mayRepeat: boolean,
  ): Parameters<FetchFunction> {
    const init = { ...this.init, signal };
    // A Node stream may have failed while it waited, and would then never end.
    const { errored } = Object(init.body);
    if (errored) throw errored;
    // A signer or a tracer may add to the headers that it is given.
    if (mayRepeat && init.headers) {
      init.headers = copyHeaders(init.headers) as Headers;
    }
    return [this.#input(mayRepeat), init];
  }

  /** What the user's callbacks are shown: a `Request` without the body. Never throws. */
  describe(): Request {
    const method = this.#method;
    const headers = this.init.headers ?? this.#requestHeaders ?? {};
    try {
      return new Request(this.#href, { method, headers });
    } catch {
      // The inner `fetch` may accept what the constructor refuses, and else gives
      // its own error. So show as much as a `Request` can hold.
      const url = parseUrl(this.#href, this.#base ?? NO_BASE) ??
        new URL(NO_BASE);
      url.username = url.password = "";
      const request = new Request(url);
      const pairs = Symbol.iterator in Object(headers)
        ? headers as Iterable<[string, string]>
        : Object.entries(headers);
      for (const pair of pairs) {
        try {
          request.headers.append(pair[0], pair[1]);
        } catch {
          // Left out.
        }
      }
      return Object.defineProperty(request, "method", { value: method });
    }
  }

  /**
   * Throws the `TypeError` of a malformed request, which `fetch` prefers to the
   * reason of an abort. The request cannot be sent afterwards. With `lenient`, it
   * allows what only a `fetch` of the user's takes: a relative URL, a Node stream.
   */
  check(lenient: boolean): void {
    const init: RequestInit & { duplex?: string } = {
      ...this.init,
      signal: null,
    };
    let href = this.#href;
    if (lenient) {
      if (!this.url) href = parseUrl(href, NO_BASE)?.href ?? href;
      if (!Object(init.body).getReader) init.duplex ??= "half";
    }
    const request = this.#request;
    if (request) {
      this.#request = deriveRequest(request, init);
      // Bun has split the body between the two.
      if (!request.bodyUsed) cancelBody(request.body);
    } else new Request(href, init);
    // Bun's constructor leaves this check to its `fetch`.
    if (init.body && /^(GET|HEAD)$/i.test(this.#method)) {
      throw invalid("body", `none for a ${this.#method}`, init.body);
    }
  }

  /** Cancels the body of a request that will never be sent. */
  cancel(reason: unknown): void {
    const request = this.#request;
    // undici's stream of a form holds nothing open, and on Node 26 cancelling it
    // is an unhandled rejection.
    const type = request?.headers?.get("content-type");
    const own = type?.includes("formdata-undici") ? undefined : request?.body;
    cancelBody(this.init.body ?? own, reason);
  }

  /** Sorts an error that `fetch` has rejected this request with. */
  kindOf(error: unknown, mayRepeat: boolean): ErrorKind {
    const kind = kindOf(error);
    if (kind !== "unknown") return kind;
    if (this.#isMalformed(error, mayRepeat)) return "malformed";
    // A browser does not say whether it was the request's own rule that failed.
    const hasRule = this.#option("redirect") === "error" ||
      this.#option("integrity");
    return hasRule && isOpaque(error) ? "final" : kind;
  }

  /**
   * Whether `error` proves that nothing left. A failure to connect does so only if
   * no redirect can have come first: the error is the same after one, even to the
   * same URL.
   */
  neverLeft(error: unknown): boolean {
    const redirect = this.#option("redirect") ?? "follow";
    return redirect !== "follow" && neverConnected(error);
  }

  #option(name: "redirect" | "integrity"): string | undefined {
    return this.init[name] ?? this.#request?.[name];
  }

  #input(mayRepeat: boolean): string | Request {
    let request = this.#request;
    if (!request) {
      // A page may have moved on, which changes what a relative URL means.
      const hasMoved = this.url && this.#base !== currentBase();
      return hasMoved ? this.url.href : this.#href;
    }
    if (mayRepeat && !this.init.body && request.method !== "GET") {
      request = cloneRequest(request);
    }
    const headers = this.#requestHeaders;
    return headers && headers.join("\n") !== [...request.headers].join("\n")
      ? deriveRequest(request, { headers })
      : request;
  }

  #isMalformed(error: unknown, mayRepeat: boolean): boolean {
    if ((error as Error | undefined)?.name !== "TypeError") return false;
    if (this.url && !this.url.protocol.startsWith("http")) return true;
    // The attempt has used up the body, for which the constructor would throw.
    if (!mayRepeat && (this.isStream || this.#request?.body)) return false;
    // `fetch` rejects with a `TypeError` for a bad request and a bad network alike.
    // The constructor makes the same checks of a request, and sends nothing.
    try {
      const [input, init] = this.attempt(null, true);
      if (typeof input === "string") new Request(input, init);
      else deriveRequest(input, init);
      return false;
    } catch {
      return true;
    }
  }
}
