// Sorts the errors of a request. No standard says why a request failed, so the
// patterns are what each runtime and client is known to throw.

import { ThrottledError } from "../throttled_error.ts";

/**
 * Only a `"transient"` error or a `"throttle"` says anything about the server.
 *
 * - `"malformed"`: the request is at fault.
 * - `"final"`: trying again cannot help, as with a certificate, a redirect rule or
 *   an integrity check.
 * - `"transient"`: a timeout, or a connection that was refused or lost.
 * - `"throttle"`: a `ThrottledError`.
 * - `"unknown"`: anything else, such as an error of the user's own `fetch`.
 */
export type ErrorKind =
  | "malformed"
  | "final"
  | "transient"
  | "throttle"
  | "unknown";

/** Clients wrap the runtime's error, which wraps the socket's. Causes may be circular. */
const MAX_CAUSES = 5;

/** Patterns for an error's `code` and for its `message`. */
type Signs = readonly [code: RegExp, message?: RegExp];

/** Node and Bun, as for a wrong `Content-Length`. */
const MALFORMED: Signs = [/ERR_(INVALID|NOT_|REQ_)/];

/** OpenSSL's codes, which Node and Bun give; the words of rustls, on Deno. */
const TLS: Signs = [
  /(^|_)(CERT|CRL)(_|$)|^(UNABLE_TO_|INVALID_(CA|PURPOSE)$|PATH_LENGTH_|HOSTNAME_MISMATCH|EPROTO$)|^ERR_SSL_.*(VERSION|PROTOCOL|HANDSHAKE_FAILURE|CERTIFICATE|UNKNOWN_CA|UNRECOGNIZED_NAME|TOO_SMALL|LEGACY|PACKET_LENGTH)/,
  /invalid peer certificate|corrupt message of type InvalidContentType|fatal alert: (HandshakeFailure|ProtocolVersion|UnknownCA|UnrecognisedName|\w*Certificate)/,
];

/** The rules of `fetch`: on redirects, integrity, ports and the size of headers. */
const RULES: Signs = [
  /redirect|^(EINTEGRITY|UND_ERR_HEADERS_OVERFLOW|HPE_HEADER_OVERFLOW|ResponseHeadersTooLarge)$/i,
  /^(unexpected redirect|redirect count exceeded|URL scheme must be|integrity mismatch|bad port|Too many redirects|Fetch failed: .*redirect|Invalid URL: |Requires net access|Requests to port \d+ are blocked)|message head is too large/,
];

/** Node's and Bun's codes for a connection that was never made. */
const NOT_CONNECTED =
  /^(ECONNREFUSED|ConnectionRefused|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/;

/** Deno and workerd have no codes. axios calls its timeout `ECONNABORTED`. */
const LOST: Signs = [
  /^(ECONN|Connection(Closed|Refused)|FailedToOpenSocket|ETIMEDOUT|EPIPE|E\w+UNREACH|E(NET|HOST)DOWN|ENOTFOUND|EAI_AGAIN|ERR_HTTP2_(GOAWAY|STREAM|SESSION)|ERR_STREAM_PREMATURE_CLOSE|UND_ERR_(SOCKET|INFO|RES_CONTENT|\w+_TIMEOUT))/,
  /\(Connect\): (tcp|dns|tls handshake|Conn|.*time)|\(SendRequest\): (connection|http2|channel)|^error reading a body|^(read |connect )?ECONN|^(socket hang up|other side closed|Broken pipe|Network connection lost|Connection (reset|refused|timed out))|without sending TLS close_notify/,
];

/**
 * What Node, Deno, axios and the OpenAI and Anthropic SDKs say of any failure. It counts
 * as transient only if no cause says more.
 */
const GENERIC =
  /^(fetch failed|terminated|Network Error|Connection error\.|Request timed out)/;

/** All that Chromium, Safari and Firefox say: of a certificate, CORS or the network. */
const OPAQUE = /^(Failed to fetch|Load failed|NetworkError)/;

interface Cause {
  readonly name: string;
  readonly code: string;
  readonly message: string;
}

/** An error and its causes, outermost first. */
function causesOf(error: unknown): Cause[] {
  const causes: Cause[] = [];
  try {
    let next = error as Record<string, unknown> | undefined;
    for (; next && causes.length < MAX_CAUSES; next = next.cause as never) {
      // node-fetch says `type` where it has no code.
      const { name, type, code = type, message } = next;
      causes.push({ name: `${name}`, code: `${code}`, message: `${message}` });
    }
  } catch {
    // Anything can be thrown, such as an object whose getters throw.
  }
  return causes;
}

function shows(error: unknown, [codes, messages]: Signs): boolean {
  return causesOf(error).some(({ code, message }) =>
    codes.test(code) || messages?.test(message)
  );
}

/** Sorts an error as far as it says anything about the server. It never throws. */
export function serverKindOf(error: unknown): ErrorKind {
  const causes = causesOf(error);
  if (causes.length === 0) return "unknown";
  if (error instanceof ThrottledError) return "throttle";
  const isTransient = shows(error, LOST) ||
    GENERIC.test(causes.at(-1)!.message) ||
    causes.some(({ name }) => name.endsWith("TimeoutError"));
  return isTransient ? "transient" : "unknown";
}

/** Sorts an error by what it says itself. It never throws. */
export function kindOf(error: unknown): ErrorKind {
  if (shows(error, MALFORMED)) return "malformed";
  return shows(error, TLS) || shows(error, RULES)
    ? "final"
    : serverKindOf(error);
}

/** Whether `error` is a browser's, which hides why the request failed. */
export function isOpaque(error: unknown): boolean {
  return causesOf(error).some(({ message }) => OPAQUE.test(message));
}

/**
 * Whether `error` says that a connection was never made. Deno's does not count: if
 * a connection closes with no answer, Deno sends the request again on a new one,
 * and reports only the second failure.
 */
export function neverConnected(error: unknown): boolean {
  return causesOf(error).some(({ code }) => NOT_CONNECTED.test(code));
}
